import { isList, isRecord, sameValue, type Value } from "../values/value.ts";
import type { FieldType } from "../values/value-type.ts";
import type { Criteria, Subquery } from "./criteria.ts";
import { flattenCriteria } from "./flatten-criteria.ts";
import { isLogical, type Operator, operators } from "./operators.ts";

/** What a description uses of a field. */
export interface TitledField {
  readonly name: string;
  readonly title?: string;
  readonly type?: FieldType;
  readonly valueMap?: readonly { readonly value: Value; readonly label: string }[];
}

const temporalPhrases = new Map([
  ["<", "is before"],
  ["<=", "is no later than"],
  [">", "is after"],
  [">=", "is no earlier than"],
]);

/** Criteria as plain English text: `Price is at most 5 and (Name contains "oak" or Name has no value)`. */
export function describeCriteria(criteria: Criteria, fields: readonly TitledField[] = []): string {
  return describe(flattenCriteria(criteria), fields, false);
}

function describe(criteria: Criteria, fields: readonly TitledField[], nested: boolean): string {
  const { operator, criteria: parts = [] } = criteria;
  if (!isLogical(operator)) return describeCriterion(criteria, fields);
  if (parts.length === 0) return operator === "or" ? "no record" : "any record";
  const text = parts
    .map((part) => describe(part, fields, parts.length > 1))
    .join(operator === "and" ? " and " : " or ");
  if (operator === "not") return `not (${text})`;
  return nested ? `(${text})` : text;
}

function describeCriterion(criteria: Criteria, fields: readonly TitledField[]): string {
  const operator = operators.get(criteria.operator);
  const { fieldName, fieldQuery } = criteria;
  if (operator?.family === "exists" && fieldQuery) {
    const related = fieldQuery.queryFK === "*none*" ? "" : " related";
    return `${operator.phrase}${operator.negated ? "" : " a"}${related} ${describeRows(fieldQuery)}`;
  }
  const field = fields.find(({ name }) => name === fieldName);
  const subject = fieldQuery ? describeQuery(fieldQuery) : (field?.title ?? fieldName);
  const predicate =
    operator?.family === "range"
      ? describeRange(criteria, operator, field)
      : `${phraseOf(operator, field) ?? criteria.operator} ${describeOperand(criteria, field, fields)}`.trimEnd();
  return `${subject} ${predicate}${operator?.ignoreCase ? " (ignoring case)" : ""}`;
}

function describeRange({ start = null, end = null }: Criteria, range: Operator, field?: TitledField): string {
  if (start === null && end === null) return "is anything";
  if (start !== null && end !== null) {
    return `${range.phrase} ${describeValue(start, field)} and ${describeValue(end, field)}`;
  }
  const id = `${start === null ? "less" : "greater"}${range.family === "range" && range.inclusive ? "OrEqual" : "Than"}`;
  return `${phraseOf(operators.get(id), field)} ${describeValue(start ?? end, field)}`;
}

function phraseOf(operator: Operator | undefined, field?: TitledField): string | undefined {
  return operator?.family === "order" && isTemporal(field)
    ? temporalPhrases.get(operator.comparison)
    : operator?.phrase;
}

function describeOperand(criteria: Criteria, field: TitledField | undefined, fields: readonly TitledField[]): string {
  const { value, valueQuery, reference } = criteria;
  if (valueQuery) return describeQuery(valueQuery);
  if (reference) return `the ${reference.field ?? reference.property} of request ${reference.request}`;
  if (value === undefined) return "";
  if (!operators.get(criteria.operator)?.onField) return describeValue(value, field);
  return fields.find(({ name }) => name === value)?.title ?? String(value);
}

function describeValue(value: Value, field?: TitledField): string {
  if (isList(value)) return `(${value.map((item) => describeValue(item, field)).join(", ")})`;
  if (isRecord(value) && value._constructor === "RelativeDate") return describeValue(value.value ?? null, field);
  if (typeof value === "string" && isTemporal(field)) {
    // "$startOfWeek" reads as "start of week".
    return value.startsWith("$") ? value.slice(1).replace(/[A-Z]/g, " $&").toLowerCase() : value;
  }
  return JSON.stringify(field?.valueMap?.find((entry) => sameValue(entry.value, value))?.label ?? value);
}

function describeQuery(query: Subquery): string {
  const summary = query.summaries?.[0];
  const output = query.queryOutput ?? (summary ? [summary.function, summary.field].filter(Boolean).join(" ") : "key");
  return `the ${output} of ${describeRows(query)}`;
}

function describeRows({ dataSource, criteria }: Subquery): string {
  return criteria ? `${dataSource} (where ${describeCriteria(criteria)})` : dataSource;
}

function isTemporal(field?: TitledField): boolean {
  return field?.type === "date" || field?.type === "datetime" || field?.type === "time";
}
