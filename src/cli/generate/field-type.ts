import type { FieldDescription } from "../../model/description.ts";
import type { FieldType } from "../../model/values/value-type.ts";
import { block, docComment, propertyKey, union } from "./source-text.ts";

export type Direction = "read" | "write";

const typeTexts = {
  text: { read: "string", write: "string" },
  enum: { read: "string", write: "string" },
  integer: { read: "number", write: "number" },
  sequence: { read: "number", write: "number" },
  float: { read: "number", write: "number" },
  bigint: { read: "string", write: "string | number | bigint" },
  decimal: { read: "string", write: "string | number" },
  boolean: { read: "boolean", write: "boolean" },
  date: { read: "string", write: "string" },
  time: { read: "string", write: "string" },
  datetime: { read: "string", write: "string | Date" },
  json: { read: "dsrpc.Value", write: "dsrpc.Value" },
  binary: { read: "string", write: "string | Uint8Array" },
} satisfies Record<FieldType, Record<Direction, string>>;

/** A field as a member of an interface, with its comment. */
export function member(field: FieldDescription, direction: Direction, optional: boolean): string[] {
  const line = `${propertyKey(field.name)}${optional ? "?" : ""}: ${fieldType(field, direction)};`;
  return [...docComment(field.description), line];
}

export function fieldType(field: FieldDescription, direction: Direction): string {
  const item = itemType(field, direction);
  const list = `${direction === "write" ? "readonly " : ""}${item.includes("|") ? `(${item})` : item}[]`;
  // A column that allows nulls can hold some from before its field was required.
  const takesNull = field.nullable && !field.primaryKey && !(direction === "write" && field.required);
  return (field.multiple ? list : item) + (takesNull ? " | null" : "");
}

export function mustBeGiven(field: FieldDescription): boolean {
  return !field.hasDefault && (field.required || !field.nullable);
}

function itemType({ type, fields, valueMap, ordered }: FieldDescription, direction: Direction): string {
  if (fields) return block(fields.flatMap((nested) => member(nested, direction, !mustBeGiven(nested))));
  if (valueMap && (type === "enum" || ordered)) return union(valueMap.map(({ value }) => value));
  return typeTexts[type][direction];
}
