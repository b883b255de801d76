import { compareDecimals } from "./decimal.ts";
import { isRecord, sameValue, type Value } from "./value.ts";
import type { FieldType, ValueType } from "./value-type.ts";

const comparers: Record<FieldType, (a: Value, b: Value) => number> = {
  text: compareText,
  enum: compareText,
  integer: compareNumbers,
  sequence: compareNumbers,
  float: compareNumbers,
  bigint: compareNumbers,
  decimal: compareNumbers,
  boolean: (a, b) => Number(a) - Number(b),
  date: compareDates,
  time: compareText,
  datetime: compareDates,
  json: (a, b) => (sameValue(a, b) ? 0 : compareText(sortedJson(a), sortedJson(b))),
  binary: (a, b) => compareText(atob(String(a)), atob(String(b))),
};

/** Where the values that are not finite lie. Finite ones are at 0. */
const ranks = new Map<Value, number>([
  ["-Infinity", -1],
  ["Infinity", 1],
  ["NaN", 2],
]);

/**
 * Orders two canonical scalars, neither null, as PostgreSQL does under the C.UTF-8 collation. JSON values have a
 * consistent order, but it is not PostgreSQL's.
 */
export function compareValues(a: Value, b: Value, type: ValueType): number {
  if (a === b) return 0;
  const labels = type.enumOrder;
  const declared = labels ? labels.indexOf(String(a)) - labels.indexOf(String(b)) : 0;
  return Math.sign(declared || comparers[type.type](a, b));
}

function compareText(a: Value, b: Value): number {
  const left = String(a);
  const right = String(b);
  const length = Math.min(left.length, right.length);
  for (let index = 0; index < length; index++) {
    // By code point: `<` goes by UTF-16 unit, which puts an emoji before U+E000 to U+FFFF.
    if (left.charCodeAt(index) !== right.charCodeAt(index)) {
      return (left.codePointAt(index) ?? 0) - (right.codePointAt(index) ?? 0);
    }
  }
  return left.length - right.length;
}

function compareNumbers(a: Value, b: Value): number {
  if (typeof a === "number" && typeof b === "number") return a - b;
  if (ranks.has(a) || ranks.has(b)) return (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0);
  return compareDecimals(String(a), String(b));
}

function compareDates(a: Value, b: Value): number {
  return yearOf(String(a)) - yearOf(String(b)) || compareText(a, b);
}

function yearOf(date: string): number {
  if (date.endsWith("infinity")) return date === "infinity" ? Infinity : -Infinity;
  return Number.parseInt(date, 10);
}

function sortedJson(value: Value): string {
  return JSON.stringify(value, (_key, item: Value) =>
    isRecord(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => compareText(a, b))) : item,
  );
}
