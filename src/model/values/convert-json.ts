import { storableText } from "./convert-text.ts";
import { toDatetime } from "./datetime.ts";
import { type DSRecord, setField, type Value } from "./value.ts";
import { ValueError } from "./value-error.ts";

/** Stops at a cyclic value, and keeps every recursive reader of the value within its stack. */
const maxDepth = 500;

/** Copies a JSON value. What `JSON.stringify` would quietly change, such as NaN or a Map, is refused. */
export function toJson(input: unknown, depth = 0): Value {
  if (typeof input === "string") return storableText(input);
  if (input === null || typeof input === "boolean" || Number.isFinite(input)) return input as Value;
  if (typeof input === "bigint" && Number.isSafeInteger(Number(input))) return Number(input);
  if (input instanceof Date) return toDatetime(input);
  if (depth >= maxDepth) throw new ValueError(`must be nested at most ${maxDepth} deep`);
  if (Array.isArray(input)) return Array.from(input, (item) => toJson(item, depth + 1));
  if (Object.prototype.toString.call(input) !== "[object Object]") {
    throw new ValueError("must hold only JSON values: null, booleans, finite numbers, text, lists and objects");
  }
  const record: DSRecord = {};
  for (const [key, item] of Object.entries(input as object)) {
    if (item !== undefined) setField(record, storableText(key), toJson(item, depth + 1));
  }
  return record;
}
