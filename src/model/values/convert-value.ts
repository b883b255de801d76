import { toJson } from "./convert-json.ts";
import { toBigint, toDecimal, toFloat, toInteger } from "./convert-number.ts";
import { toBinary, toText } from "./convert-text.ts";
import { toDate, toDatetime, toTime } from "./datetime.ts";
import type { Value } from "./value.ts";
import { ValueError } from "./value-error.ts";
import type { FieldType, ValueType } from "./value-type.ts";

/** They take `unknown` because code in the same process can pass anything, whatever the types say. */
const converters: Record<FieldType, (input: unknown) => Value> = {
  text: toText,
  enum: toText,
  integer: toInteger,
  sequence: toInteger,
  float: toFloat,
  bigint: toBigint,
  decimal: toDecimal,
  boolean: toBoolean,
  date: toDate,
  time: toTime,
  datetime: toDatetime,
  json: toJson,
  binary: toBinary,
};

/** As many as a PostgreSQL array can have. */
const maxDimensions = 6;

/**
 * Gives a value its canonical form, or throws a `ValueError`. It never rounds. For a `multiple` type a lone value is a
 * list of one.
 */
export function convertValue(input: Value, type: ValueType): Value {
  if (input === null || !type.multiple) return convertScalar(input, type.type);
  return convertList(Array.isArray(input) ? input : [input], type.type, 1);
}

function convertScalar(input: unknown, type: FieldType): Value {
  if (input === undefined) throw new ValueError("must be a value or null, not undefined");
  return input === null ? null : converters[type](input);
}

function convertList(items: readonly unknown[], type: FieldType, dimension: number): Value[] {
  if (dimension > maxDimensions) throw new ValueError(`must be a list of at most ${maxDimensions} dimensions`);
  return Array.from(items, (item) =>
    Array.isArray(item) && type !== "json" ? convertList(item, type, dimension + 1) : convertScalar(item, type),
  );
}

function toBoolean(input: unknown): boolean {
  if (input === true || input === "true" || input === 1) return true;
  if (input === false || input === "false" || input === 0) return false;
  throw new ValueError("must be true or false");
}
