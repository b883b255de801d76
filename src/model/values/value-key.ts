import { parseDecimal, splitDecimal } from "./decimal.ts";
import { isList, isRecord, type Value } from "./value.ts";
import { isNumeric, type ValueType } from "./value-type.ts";

/** A text that two tuples of canonical values share exactly when they are equal. Numbers may be of different types. */
export function valueKey(values: readonly Value[], types: readonly ValueType[]): string {
  return JSON.stringify(values.map((value, index) => plain(value, isNumeric(types[index]?.type ?? "text"))));
}

function plain(value: Value, numeric: boolean): Value {
  if (isList(value)) return value.map((item) => plain(item, numeric));
  if (isRecord(value)) {
    const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    return { entries: entries.map(([name, item]) => [name, plain(item, false)]) };
  }
  return numeric && value !== null ? splitDecimal(parseDecimal(String(value)) ?? String(value)).join(".") : value;
}
