import type { JsonObject } from "@bufbuild/protobuf";
import { NullValue, type Value as ValueMessage } from "@bufbuild/protobuf/wkt";
import { type DSRecord, isList, setField, type Value } from "../model/values/value.ts";
import { malformed } from "./malformed.ts";

/** Lists and objects in a request's value may nest this deep. Whatever handles a value recurses. */
const maxValueDepth = 100;

export function valueToMessage(value: Value): ValueMessage {
  return { $typeName: "google.protobuf.Value", kind: kindOf(value) };
}

function kindOf(value: Value): ValueMessage["kind"] {
  if (value === null || value === undefined) return { case: "nullValue", value: NullValue.NULL_VALUE };
  if (typeof value === "string") return { case: "stringValue", value };
  if (typeof value === "number") return { case: "numberValue", value };
  if (typeof value === "boolean") return { case: "boolValue", value };
  if (isList(value)) {
    return { case: "listValue", value: { $typeName: "google.protobuf.ListValue", values: value.map(valueToMessage) } };
  }
  const fields: Record<string, ValueMessage> = {};
  for (const [name, item] of Object.entries(value)) {
    if (item !== undefined) setField(fields, name, valueToMessage(item));
  }
  return { case: "structValue", value: { $typeName: "google.protobuf.Struct", fields } };
}

export function valueFromMessage({ kind }: ValueMessage, where: string): Value {
  switch (kind.case) {
    case undefined:
      throw malformed(where, "is a Value with no kind set. For a null, set null_value.");
    case "nullValue":
      return null;
    case "listValue":
      return kind.value.values.map((item) => valueFromMessage(item, where));
    case "structValue": {
      const record: DSRecord = {};
      for (const [name, item] of Object.entries(kind.value.fields)) {
        setField(record, name, valueFromMessage(item, where));
      }
      return record;
    }
    default:
      return kind.value;
  }
}

/** An absent value stays absent, and so stays apart from null. */
export function optionalValueToMessage(value: Value | undefined): ValueMessage | undefined {
  return value === undefined ? undefined : valueToMessage(value);
}

/** Reads a value that a caller sent. */
export function checkedValue(message: ValueMessage | undefined, where: string): Value | undefined {
  if (message === undefined) return undefined;
  const value = valueFromMessage(message, where);
  refuseInvalid(value, where, 1);
  return value;
}

/** Reads a record that a caller sent. The generated code has already made a plain object of the Struct. */
export function checkedRecord(struct: JsonObject | undefined, where: string): DSRecord | undefined {
  if (struct !== undefined) refuseInvalid(struct, where, 0);
  return struct;
}

function refuseInvalid(value: Value, where: string, depth: number): void {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw malformed(where, `holds ${value}, which is no JSON number. For a float field, send the string "${value}".`);
  }
  if (typeof value !== "object" || value === null) return;
  if (depth > maxValueDepth) throw malformed(where, `nests lists and objects more than ${maxValueDepth} deep.`);
  for (const item of Object.values(value)) refuseInvalid(item, where, depth + 1);
}

/** Protobuf would encode a property that is `undefined` as null, and so clear a field that was to be left alone. */
export function recordToStruct(record: { readonly [field: string]: Value }): JsonObject {
  return (holdsUndefined(record) ? valueFromMessage(valueToMessage(record), "record") : record) as JsonObject;
}

function holdsUndefined(value: Value | undefined): boolean {
  if (typeof value !== "object" || value === null) return value === undefined;
  return Object.values(value).some(holdsUndefined);
}
