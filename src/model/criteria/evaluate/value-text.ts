import type { Value } from "../../values/value.ts";
import type { ValueType } from "../../values/value-type.ts";

/** Text or a number as PostgreSQL's `::text` writes it, and then as `lower()` does if case is to be ignored. */
export function valueText(value: Value, { type }: ValueType, ignoreCase: boolean): string {
  const text = type === "float" && typeof value === "number" ? floatText(value) : String(value);
  // lower() maps each character by itself, where JavaScript makes two of İ and gives Σ another form at a word's end.
  return ignoreCase ? text.replaceAll("İ", "i").replaceAll("Σ", "σ").toLowerCase() : text;
}

function floatText(value: number): string {
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e15)) return String(value);
  return value.toExponential().replace(/e([-+])(\d)$/, "e$10$2");
}
