import type { Value } from "../../../model/values/value.ts";
import type { ValueType } from "../../../model/values/value-type.ts";

/** A quoted or bare literal, with any casts and brackets that PostgreSQL prints around it. */
const literal =
  /^\(*(?:'((?:[^']|'')*)'|(-?\d+(?:\.\d+)?|true|false))(?:\)*::(?:\w| (?=[a-z])|\.|"[^"]*"|\([\d,]+\))+)*$/;

/** The value of a column's default, if it is a plain constant. A scalar is left as text for its field to convert. */
export function constantDefault(expression: string, { type, multiple }: ValueType): Value | undefined {
  if (multiple) return /^('\{\}'|ARRAY\[\])::[^']*$/.test(expression) ? [] : undefined;
  const [, quoted, bare] = literal.exec(expression) ?? [];
  const text = quoted?.replaceAll("''", "'") ?? bare;
  if (text === undefined || type === "binary") return undefined;
  if (type !== "json") return text;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
