import type { Value } from "../../values/value.ts";
import { type FieldType, isNumeric, isTextual } from "../../values/value-type.ts";
import type { TextMatchStyle } from "../criteria.ts";

const styleOperators = {
  exactCase: "equals",
  exact: "iEquals",
  startsWith: "iStartsWith",
  substring: "iContains",
} as const satisfies Record<TextMatchStyle, string>;

export type MatchOperator = (typeof styleOperators)[TextMatchStyle];

/** The operator that one value of simple criteria stands for. Only text follows the style, even against a number. */
export function matchOperator(value: Value, style: TextMatchStyle, type: FieldType): MatchOperator {
  const searchesDigits = isNumeric(type) && typeof value === "string" && style !== "exact";
  return isTextual(type) || searchesDigits ? styleOperators[style] : "equals";
}

/** An empty search box asks for nothing, so it matches every row, null or not. */
export function isEmptySearch(value: Value, style: TextMatchStyle, type: FieldType): boolean {
  if (style !== "substring" && style !== "startsWith") return false;
  return (value === "" || value === null) && matchOperator(value, style, type) !== "equals";
}
