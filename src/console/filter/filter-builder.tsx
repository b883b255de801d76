import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { SourceDescription } from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { Select, TextInput } from "../parts/form.tsx";
import { choicesOf, exampleOf } from "../values/value-text.ts";
import { type Condition, conditionOn, type Filter, fieldsOnOffer, operators, operatorsOf } from "./filter.ts";

const junctions = (["and", "or"] as const).map((value) => ({ value, label: value }));

interface Props {
  readonly source: SourceDescription;
  readonly filter: Filter;
  readonly onChange: (filter: Filter) => void;
}

export function FilterBuilder({ source, filter, onChange }: Props): JSX.Element {
  const { junction, conditions } = filter;
  const element = useRef<HTMLFieldSetElement>(null);
  useLayoutEffect(() => {
    element.current?.querySelector<HTMLElement>(".condition:last-child [aria-label=Field]")?.focus();
  }, [conditions.length]);

  const lead = (index: number): JSX.Element => {
    if (index !== 1 || !source.allowAdvancedCriteria) return <span>{index === 0 ? "where" : junction}</span>;
    const choose = (chosen: Filter["junction"]): void => onChange({ ...filter, junction: chosen });
    return <Select label="Join with" value={junction} choices={junctions} onChange={choose} />;
  };

  const row = (condition: Condition, index: number): JSX.Element => {
    const others = conditions.filter((other) => other !== condition);
    const fields = fieldsOnOffer(source, others);
    const change = (changes: Partial<Condition>): void =>
      onChange({ ...filter, conditions: conditions.with(index, { ...condition, ...changes }) });
    const chooseField = (chosen: string): void =>
      change(conditionOn(source, fields.find(({ name }) => name === chosen) ?? condition.field, condition.id));
    return (
      <div class="condition" key={condition.id}>
        {lead(index)}
        <Select
          label="Field"
          value={condition.field.name}
          choices={fields.map(({ name }) => ({ value: name, label: name }))}
          onChange={chooseField}
        />
        <Select
          label="Operator"
          value={condition.operator}
          choices={operatorsOf(source, condition.field).map((value) => ({ value, label: operators[value].label }))}
          onChange={(operator) => change({ operator })}
        />
        <Operands condition={condition} onChange={(texts) => change({ texts })} />
        <Button
          label="Remove condition"
          icon="close"
          look="bare"
          onClick={() => onChange({ ...filter, conditions: others })}
        />
      </div>
    );
  };

  return (
    <fieldset class="filter" aria-label="Conditions" ref={element}>
      {conditions.map(row)}
    </fieldset>
  );
}

function Operands(props: { condition: Condition; onChange: (texts: Condition["texts"]) => void }): JSX.Element {
  const { field, operator, texts } = props.condition;
  const { takes } = operators[operator];
  const choices = choicesOf({ ...field, multiple: false });
  const placeholder = takes === "list" ? "a, b, c" : (exampleOf(field) ?? "value");

  const operand = (label: string, at: 0 | 1): JSX.Element => {
    const onChange = (text: string): void => props.onChange(at === 0 ? [text, texts[1]] : [texts[0], text]);
    const common = { label, value: texts[at], onChange };
    if (!choices) return <TextInput {...common} placeholder={placeholder} />;
    return <Select {...common} choices={[{ value: "", label: "Choose…" }, ...choices]} />;
  };
  return (
    <span class="operands">
      {takes !== "none" && operand(takes === "two" ? "From" : "Value", 0)}
      {takes === "two" && operand("To", 1)}
    </span>
  );
}
