import fc from "fast-check";
import { type Criteria, textMatchStyles } from "../../src/model/criteria/criteria.ts";
import { operators } from "../../src/model/criteria/operators.ts";
import { operatorsFor } from "../../src/model/criteria/operators-for.ts";
import type { Subject } from "../../src/model/criteria/scope.ts";
import { convertValue } from "../../src/model/values/convert-value.ts";
import type { DSRecord, Value } from "../../src/model/values/value.ts";
import { type FieldType, isNumeric, isTextual } from "../../src/model/values/value-type.ts";

const levels = ["low", "mid", "High"];

// Values come from small pools, so that rows and criteria often meet.
const text = fc
  .array(fc.constantFrom(..."aaAAb1 %_\\*?.'\néÉßİiΣσς😀\uffee"), { maxLength: 3 })
  .map((characters) => characters.join(""));

const stored: Record<Exclude<FieldType, "sequence">, fc.Arbitrary<Value>> = {
  text,
  enum: fc.constantFrom(...levels),
  integer: fc.constantFrom(-2147483648, -1, 0, 1, 2, 10, 2147483647),
  float: fc.constantFrom(-1.5, 0, 0.00001, 0.1, 1, 2, 1e15, 1e300, "NaN", "Infinity", "-Infinity"),
  bigint: fc.constantFrom("-1", "0", "1", "10", "9007199254740992", "9007199254740993", "9223372036854775807"),
  decimal: fc.constantFrom("-1.5", "0", "0.1", "0.10", "1", "1.50", "9007199254740993", "NaN"),
  boolean: fc.boolean(),
  date: fc.constantFrom("1969-12-31", "2024-03-09", "2024-03-10", "2024-03-11", "infinity"),
  time: fc.constantFrom("00:00:00", "09:30:00", "09:30:00.5", "23:59:59"),
  datetime: fc.constantFrom(
    "1969-12-31T23:59:59.999999Z",
    "2024-03-10T04:59:59.999999Z",
    "2024-03-10T05:00:00Z",
    "2024-03-11T03:59:59.999999Z",
    "2024-03-11T04:00:00Z",
    "-infinity",
  ),
  json: fc.constantFrom<Value>(1, "a", true, { a: 1, b: [2] }, { b: [2], a: 1 }, {}),
  binary: fc.constantFrom("", "AA==", "/w=="),
};

const relative = fc.constantFrom<Value>("$today", "$yesterday", "$now", { _constructor: "RelativeDate", value: "-1d" });

/** What criteria may hold though no row can. */
const beyond: Partial<Record<FieldType, fc.Arbitrary<Value>>> = {
  enum: fc.constantFrom("high", "none", ""),
  integer: fc.constantFrom<Value>(1.5, 3000000000, 1e30, "2"),
  bigint: fc.constantFrom<Value>("1.5", "9223372036854775808", 1),
  date: fc.oneof(relative, stored.datetime),
  datetime: fc.oneof(relative, stored.date),
};

const columns: [name: string, type: keyof typeof stored, column: string][] = [
  ["name", "text", "text"],
  ["alias", "text", "varchar(20)"],
  ["level", "enum", "level"],
  ["qty", "integer", "int4"],
  ["ratio", "float", "float8"],
  ["big", "bigint", "int8"],
  ["price", "decimal", "numeric"],
  ["active", "boolean", "bool"],
  ["due", "date", "date"],
  ["opens", "time", "time"],
  ["seen", "datetime", "timestamptz"],
  ["logged", "datetime", "timestamp"],
  ["doc", "json", "jsonb"],
  ["bytes", "binary", "bytea"],
  ["tags", "text", "text[]"],
  ["scores", "integer", "int4[]"],
  ["levels", "enum", "level[]"],
  ["visits", "datetime", "timestamptz[]"],
];

export const randomFields = columns.map(([name, type, column]) => ({
  name,
  type,
  multiple: column.endsWith("[]"),
  ...(type === "enum" && { enumOrder: levels }),
})) satisfies Subject[];

type RandomField = (typeof randomFields)[number];

/** A table for `randomRow`, with an `id` besides. */
export const randomSchema = `
  CREATE TYPE level AS ENUM (${levels.map((level) => `'${level}'`)});
  CREATE TABLE sample (id int4 PRIMARY KEY, ${columns.map(([name, , column]) => `${name} ${column}`)});`;

/** Noon on the day when New York's clocks go forward. */
export const randomCalendar = {
  now: Date.parse("2024-03-10T16:00:00Z"),
  timeZone: "America/New_York",
  firstDayOfWeek: 0,
};

const orNull = (values: fc.Arbitrary<Value>) => fc.option(values, { freq: 6 });

export const randomRow: fc.Arbitrary<DSRecord> = fc.record(
  Object.fromEntries(
    randomFields.map((field) => {
      const one = orNull(stored[field.type]);
      const value = field.multiple ? orNull(fc.array(one, { maxLength: 3 })) : one;
      return [field.name, value.map((input) => convertValue(input, field))];
    }),
  ),
  { noNullPrototype: true },
);

const atom = fc.constantFrom(
  "a",
  "A",
  "é",
  "1",
  "😀",
  ".",
  "\\.",
  "\\d",
  "\\w",
  "\\W",
  "\\s",
  "[a-b%]",
  "[^a\\S]",
  "(a|1)",
);
const repeated = fc.tuple(atom, fc.constantFrom("", "", "*", "+?", "?", "{2}")).map((parts) => parts.join(""));
const regexp = fc
  .array(fc.oneof(repeated, repeated, fc.constantFrom("^", "$", "\\b", "\\B", "|")), { maxLength: 4 })
  .map((parts) => parts.join(""));

function operand({ type }: RandomField) {
  return orNull(fc.oneof(stored[type], stored[type], beyond[type] ?? stored[type]));
}

function criterion(field: RandomField, id: string): fc.Arbitrary<Criteria> {
  const { family, onField } = operators.get(id) ?? {};
  const withValue = (values: fc.Arbitrary<Value>) => values.map((value) => ({ ...head, value }));
  const head = { fieldName: field.name, operator: id };
  const bound = field.enumOrder ? orNull(stored.enum) : operand(field);
  if (onField) {
    const kindOf = ({ type }: RandomField) =>
      isNumeric(type) ? "number" : isTextual(type) && family !== "order" ? "text" : type;
    const others = randomFields.filter((other) => kindOf(other) === kindOf(field));
    return withValue(fc.constantFrom(...others.filter((o) => family === "equality" || !o.multiple).map((o) => o.name)));
  }
  if (family === "null" || family === "blank") return fc.constant(head);
  if (family === "range") return fc.tuple(bound, bound).map(([start, end]) => ({ ...head, start, end }));
  if (family === "order") return withValue(bound);
  if (family === "set") return withValue(fc.array(operand(field), { maxLength: 3 }));
  if (family === "regexp") return withValue(regexp);
  if (family === "equality") return withValue(operand(field));
  return withValue(orNull(isNumeric(field.type) ? fc.constantFrom("1", "0", ".", "-", "e", "1*0", "N") : text));
}

/** Valid criteria on the named fields, by default all of them. */
export function randomCriteria(names = randomFields.map(({ name }) => name)): fc.Arbitrary<Criteria> {
  const leaf = fc.constantFrom(...randomFields.filter(({ name }) => names.includes(name))).chain((field) => {
    const byFamily = new Map<string, string[]>();
    for (const id of operatorsFor(field)) {
      const { family, onField } = operators.get(id) ?? {};
      const key = onField ? "field" : String(family);
      byFamily.set(key, [...(byFamily.get(key) ?? []), id]);
    }
    const ids = fc.oneof(...[...byFamily.values()].map((family) => fc.constantFrom(...family)));
    return ids.chain((id) => criterion(field, id));
  });
  const group = (part: fc.Arbitrary<Criteria>) =>
    fc.record(
      { operator: fc.constantFrom("and", "or", "not"), criteria: fc.array(part, { maxLength: 3 }) },
      { noNullPrototype: true },
    );
  return fc.oneof(leaf, leaf, group(leaf), group(fc.oneof(leaf, group(leaf))));
}

export const randomMatch = fc.constantFrom(...randomFields).chain((field) =>
  fc.record({
    match: fc
      .oneof(operand(field), fc.array(operand(field), { maxLength: 3 }))
      .map((value) => ({ [field.name]: value })),
    textMatchStyle: fc.constantFrom(...textMatchStyles),
  }),
);
