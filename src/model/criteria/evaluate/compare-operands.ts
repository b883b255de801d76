import { compareValues } from "../../values/compare-values.ts";
import { sameValue, type Value } from "../../values/value.ts";
import { isNumeric, isTextual, type ValueType } from "../../values/value-type.ts";
import type { Comparison } from "../filter.ts";
import { valueText } from "./value-text.ts";

const orderings = {
  "=": (order) => order === 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
} satisfies Record<Comparison, (order: number) => boolean>;

/** Compares two single values that are not null, as PostgreSQL does. Numbers may be of different types. */
export function holds(
  comparison: Comparison,
  a: Value,
  typeOfA: ValueType,
  b: Value,
  typeOfB: ValueType,
  ignoreCase: boolean,
): boolean {
  const { type, enumOrder } = typeOfA;
  const accepts = orderings[comparison];
  if (ignoreCase) {
    const [left, right] = [valueText(a, typeOfA, true), valueText(b, typeOfB, true)];
    return accepts(compareValues(left, right, { type: "text", multiple: false }));
  }
  if (comparison === "=" && (isTextual(type) || type === "json" || type === "binary")) return sameValue(a, b);
  if (!isNumeric(type)) return accepts(compareValues(a, b, { type, enumOrder, multiple: false }));
  const isFloat = type === "float" || typeOfB.type === "float" || (typeof a === "number" && typeof b === "number");
  if (isFloat) return accepts(compareValues(toFloat(a), toFloat(b), { type: "float", multiple: false }));
  return accepts(compareValues(String(a), String(b), { type: "decimal", multiple: false }));
}

function toFloat(value: Value): Value {
  const number = Number(value);
  return Number.isFinite(number) ? number : String(number);
}
