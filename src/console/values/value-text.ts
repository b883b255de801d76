import type { FieldDescription, Value } from "../../client.ts";
import type { Choice } from "../parts/form.tsx";

const numberTypes = ["integer", "sequence", "float"];

export function isNumeric({ type }: FieldDescription): boolean {
  return [...numberTypes, "bigint", "decimal"].includes(type);
}

export function isJson({ type, multiple }: FieldDescription): boolean {
  return type === "json" || multiple;
}

/** A value as it is typed. */
export function toText(field: FieldDescription, value: Value | undefined): string {
  if (value === null || value === undefined) return "";
  return typeof value === "object" || isJson(field) ? JSON.stringify(value) : String(value);
}

/** A value as it is shown. */
export function toLabel(field: FieldDescription, value: Value | undefined): string {
  if (field.type === "datetime" && typeof value === "string") return value.replace(/T([\d:]+)(\.\d+)?Z$/, " $1Z");
  return field.valueMap?.find((entry) => entry.value === value)?.label ?? toText(field, value);
}

/** Text that does not suit the field is passed on as it is, for the validators to say what is wrong. */
export function fromText(field: FieldDescription, text: string): Value {
  if (field.type === "text" && !field.multiple && !field.valueMap) return text;
  const trimmed = text.trim();
  if (trimmed === "") return null;
  if (isJson(field)) return parseJson(trimmed);
  if (field.type === "boolean" && /^(true|false)$/.test(trimmed)) return trimmed === "true";
  const isExact = Number.isFinite(Number(trimmed)) && String(Number(trimmed)) === trimmed;
  if (numberTypes.includes(field.type) && isExact) return Number(trimmed);
  return field.valueMap ? text : trimmed;
}

/** Throws on what is not JSON, and on a number that would lose digits. */
export function parseJson(text: string): Value {
  return JSON.parse(text, (_, value) => {
    if (typeof value !== "number" || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new RangeError("A number this large would be rounded. Put it in quotes.");
  });
}

/** The values to choose from, for a field that has only a few. */
export function choicesOf(field: FieldDescription): Choice[] | undefined {
  if (isJson(field)) return undefined;
  const truths = field.type === "boolean" ? ["true", "false"].map((value) => ({ value, label: value })) : undefined;
  return field.valueMap?.map(({ value, label }) => ({ value: toText(field, value), label })) ?? truths;
}

const examples = new Map([
  ["date", "2026-03-08"],
  ["time", "13:05:00"],
  ["datetime", "2026-03-08T13:05:00Z"],
]);

export function exampleOf({ type }: FieldDescription): string | undefined {
  return examples.get(type);
}
