import { isList, isRecord, type Value } from "./value.ts";

/** Keeps every recursive reader of a value within its stack. Criteria at their greatest depth fit. */
export const maxNesting = 256;

/** For parsed JSON, which can be of any depth. */
export function nestsTooDeep(value: Value, depth = 0): boolean {
  if (!isList(value) && !isRecord(value)) return false;
  return depth === maxNesting || Object.values(value).some((item) => nestsTooDeep(item, depth + 1));
}
