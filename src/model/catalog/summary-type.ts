import { invalidRequest } from "../errors.ts";
import type { SummaryFunction } from "../request.ts";
import { type FieldType, isNumeric, type ValueType } from "../values/value-type.ts";

const plain = (type: FieldType): ValueType => ({ type, multiple: false });

function extreme({ type, enumOrder }: ValueType): ValueType | undefined {
  if (type === "json" || type === "binary") return undefined;
  return enumOrder ? { ...plain(type), enumOrder } : plain(type === "sequence" ? "integer" : type);
}

/** What each function makes of single values of a type, or undefined where it does not suit them. */
const results = {
  count: () => plain("integer"),
  countDistinct: () => plain("integer"),
  sum: ({ type }) => (isNumeric(type) ? plain(type === "sequence" ? "integer" : type) : undefined),
  avg: ({ type }) =>
    isNumeric(type) ? plain(type === "decimal" || type === "bigint" ? "decimal" : "float") : undefined,
  min: extreme,
  max: extreme,
  concat: ({ type }) => (type === "json" || type === "binary" ? undefined : plain("text")),
} satisfies Record<SummaryFunction, (type: ValueType) => ValueType | undefined>;

/** The type of a summary of values of `type`. Only a count can do without one. */
export function summaryType(fn: SummaryFunction, type: ValueType | undefined): ValueType {
  if (fn === "count") return results.count();
  if (!type) throw invalidRequest(`The summary function "${fn}" needs a field.`);
  const result = type.multiple ? undefined : results[fn](type);
  if (result) return result;
  throw invalidRequest(
    `The summary function "${fn}" does not suit ${type.multiple ? "a list" : `the type ${type.type}`}.`,
  );
}
