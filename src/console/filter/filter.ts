import { type Criteria, type FieldDescription, operatorsFor, type SourceDescription } from "../../client.ts";
import type { RowQuery } from "../source/use-rows.ts";
import { fromText, isJson } from "../values/value-text.ts";

export interface Condition {
  readonly id: number;
  readonly field: FieldDescription;
  readonly operator: OperatorId;
  /** The operands as they were typed. */
  readonly texts: readonly [string, string];
}

export interface Filter {
  readonly junction: "and" | "or";
  readonly conditions: readonly Condition[];
}

export const noFilter: Filter = { junction: "and", conditions: [] };

/** The operators on offer, the likeliest first. */
export const operators = {
  iContains: { label: "contains", takes: "one" },
  equals: { label: "is", takes: "one" },
  notEqual: { label: "is not", takes: "one" },
  iNotContains: { label: "does not contain", takes: "one" },
  iStartsWith: { label: "starts with", takes: "one" },
  iEndsWith: { label: "ends with", takes: "one" },
  lessThan: { label: "<", takes: "one" },
  lessOrEqual: { label: "≤", takes: "one" },
  greaterThan: { label: ">", takes: "one" },
  greaterOrEqual: { label: "≥", takes: "one" },
  betweenInclusive: { label: "is between", takes: "two" },
  inSet: { label: "is one of", takes: "list" },
  isNull: { label: "is null", takes: "none" },
  notNull: { label: "is not null", takes: "none" },
} as const;

export type OperatorId = keyof typeof operators;

export function operatorsOf(source: SourceDescription, field: FieldDescription): OperatorId[] {
  const suitable = field.validOperators ?? operatorsFor(field);
  return (Object.keys(operators) as OperatorId[]).filter((id) => {
    if (!field.canView || !suitable.includes(id)) return false;
    if (!source.allowAdvancedCriteria) return id === "equals" && field.type !== "binary" && !isJson(field);
    if (field.type === "binary" || field.type === "json") return operators[id].takes === "none";
    return !(field.valueMap || field.type === "boolean") || /^(equals|notEqual|isNull|notNull)$/.test(id);
  });
}

/** The fields that a condition can take. Simple criteria hold each field once, so the others' are left out there. */
export function fieldsOnOffer(source: SourceDescription, others: readonly Condition[]): FieldDescription[] {
  const taken = source.allowAdvancedCriteria ? [] : others.map(({ field }) => field);
  return source.fields.filter((field) => !taken.includes(field) && operatorsOf(source, field).length > 0);
}

export function conditionOn(source: SourceDescription, field: FieldDescription, id: number): Condition {
  return { id, field, operator: operatorsOf(source, field)[0] ?? "equals", texts: ["", ""] };
}

export function withCondition(source: SourceDescription, filter: Filter): Filter {
  const { conditions } = filter;
  const fields = fieldsOnOffer(source, conditions);
  const field = fields.find(({ name }) => name === source.titleField) ?? fields[0];
  const id = (conditions.at(-1)?.id ?? 0) + 1;
  return field ? { ...filter, conditions: [...conditions, conditionOn(source, field, id)] } : filter;
}

/** A condition counts once it has a value. */
export function filterToQuery(source: SourceDescription, { junction, conditions }: Filter): RowQuery | undefined {
  const criteria = conditions.flatMap((condition) => toCriterion(condition) ?? []);
  if (criteria.length === 0) return undefined;
  if (source.allowAdvancedCriteria) return { criteria: { operator: junction, criteria } };
  const match = Object.fromEntries(criteria.map(({ fieldName, value }) => [fieldName, value]));
  return { match, textMatchStyle: "exactCase" };
}

function toCriterion({ field, operator, texts: [first, second] }: Condition): Criteria | undefined {
  const read = (text: string) => (text === "" ? null : fromText({ ...field, multiple: false }, text));
  const base = { fieldName: field.name, operator };
  const { takes } = operators[operator];
  if (takes === "none") return base;
  const [value, end] = [read(first), read(second)];
  if (takes === "two") return (value ?? end) === null ? undefined : { ...base, start: value, end };
  if (takes === "one") return value === null ? undefined : { ...base, value };
  const list = first.split(",").flatMap((item) => read(item.trim()) ?? []);
  return list.length > 0 ? { ...base, value: list } : undefined;
}
