import type { RowFilter, Term } from "../../engine/query.ts";
import type { Test } from "../../model/criteria/filter.ts";
import type { FieldType } from "../../model/values/value-type.ts";
import type { LaidColumn, Layout } from "../../stores/postgres/sql/layout.ts";
import { quoteName } from "../../stores/postgres/sql/quote.ts";

const wholeNumbers = ["int2", "int4", "int8"];
const texts = ["text", "varchar", "enum", "uuid"];

/** For each field type, the column types whose values compare in memory as they do in PostgreSQL. */
const exactTypes: Record<FieldType, readonly string[]> = {
  text: texts,
  enum: texts,
  integer: wholeNumbers,
  sequence: wholeNumbers,
  bigint: wholeNumbers,
  decimal: [...wholeNumbers, "numeric"],
  float: ["float8"],
  boolean: ["bool"],
  date: ["date"],
  time: ["time"],
  datetime: ["timestamptz", "timestamp"],
  json: [],
  binary: [],
};

/** Whether the filter, applied in memory to a row of the log, always decides as PostgreSQL would. */
export function isExact(filter: RowFilter, layout: Layout): boolean {
  switch (filter.kind) {
    case "and":
    case "or":
      return filter.filters.every((part) => isExact(part, layout));
    case "not":
    case "isNotTrue":
      return isExact(filter.filter, layout);
    case "isNull":
      return exactColumn(filter.subject, layout) !== undefined;
    case "test": {
      const column = exactColumn(filter.subject, layout);
      return column !== undefined && isExactTest(filter.test, column, layout);
    }
    default:
      return false;
  }
}

/** Whether the log has the term's value as a fetch would give it. The text of these types follows other settings. */
export function isInLog(term: Term, layout: Layout): boolean {
  const column = columnOf(term, layout);
  return column !== undefined && !/^(money$|reg)/.test(column.shape.held.name);
}

function columnOf(term: Term, layout: Layout): LaidColumn | undefined {
  const column = term.kind === "field" ? layout.columns.get(term.field) : undefined;
  // The log holds the column as it is, and not what SQL around it would make of it.
  return column?.sql === `${layout.alias}.${quoteName(column?.name ?? "")}` ? column : undefined;
}

function exactColumn(term: Term, layout: Layout): LaidColumn | undefined {
  const column = columnOf(term, layout);
  if (!column || term.multiple || column.shape.isArray) return undefined;
  return exactTypes[term.type].includes(column.shape.held.name) ? column : undefined;
}

function isExactTest(test: Test<Term>, { name, shape }: LaidColumn, layout: Layout): boolean {
  const held = shape.held.name;
  // Case is the database's to fold, by its locale.
  if (test.kind === "like") return !test.ignoreCase && texts.includes(held);
  if ((test.kind !== "compare" && test.kind !== "in") || test.ignoreCase || !("value" in test.operand)) return false;
  if (!texts.includes(held)) return true;
  // PostgreSQL takes other spellings of a uuid too.
  const isCanonical = (value: unknown): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(String(value));
  if (held === "uuid") return [test.operand.value].flat().every(isCanonical);
  if (test.kind === "in" || test.operator === "=") return true;
  const isCollated = layout.table?.columns.find((column) => column.name === name)?.collated ?? true;
  return shape.type === "text" && held !== "enum" && !isCollated;
}
