import type { FieldDescription } from "../../../../model/description.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../../../model/values/value.ts";
import { isNumeric } from "../../../../model/values/value-type.ts";

/** A record in the forms that the client reads. */
export function clientRecord(record: DSRecord, fields: readonly FieldDescription[]): DSRecord {
  const entries = Object.entries(record).map(([name, value]): [string, Value] => {
    const field = fields.find((one) => one.name === name);
    return [name, field ? clientValue(value, field) : value];
  });
  return Object.fromEntries(entries);
}

/** The number that a text spells, if a JavaScript number keeps its every digit. Otherwise the text. */
export function exactNumber(text: string): number | string {
  const number = Number(text);
  const digits = text.includes(".") ? text.replace(/\.?0*$/, "") : text;
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === digits ? number : text;
}

function clientValue(value: Value, field: FieldDescription): Value {
  if (isList(value)) return value.map((item) => clientValue(item, field));
  if (isRecord(value)) return field.fields ? clientRecord(value, field.fields) : value;
  if (typeof value !== "string") return value;
  if (field.type === "datetime") return value.replace(/(\.\d{3})\d+Z$/, "$1Z");
  if (field.type === "time") return value.replace(/\.\d+$/, "");
  return isNumeric(field.type) ? exactNumber(value) : value;
}
