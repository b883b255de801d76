import type { FieldDescription } from "../../../../model/description.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../../../model/values/value.ts";
import { isTextual } from "../../../../model/values/value-type.ts";
import type { Encoding } from "../rest-call.ts";
import { parseEmbedded } from "./read-params.ts";

/** Internal properties that grids, trees and Smart GWT add to a record, such as `_selection_3` and `__ref`. */
const bookkeeping = /^[_$]|^(isFolder|isOpen|children|groupParentId)$/;

/** A record as the engine takes it. Unknown names are kept, for the engine to accept or refuse. */
export function readRecord(record: DSRecord, fields: readonly FieldDescription[], encoding: Encoding): DSRecord {
  const entries = Object.entries(record).flatMap(([name, value]): [string, Value][] => {
    const field = fields.find((one) => one.name === name);
    if (field) return [[name, readValue(value, field, encoding)]];
    return bookkeeping.test(name) ? [] : [[name, isNull(value, encoding) ? null : value]];
  });
  return Object.fromEntries(entries);
}

export function isNull(value: Value, encoding: Encoding): boolean {
  return value === null || (encoding === "xml" && value === "") || (encoding === "params" && value === "null");
}

/** XML wraps each item of a list in `<value>`. Of an empty list, only the indentation is left. */
export function unwrapList(value: Value, encoding: Encoding): Value {
  if (encoding !== "xml") return value;
  if (typeof value === "string" && /^\n\s*$/.test(value)) return [];
  return isRecord(value) && Object.keys(value).join() === "value" ? [value.value ?? null].flat() : value;
}

function readValue(value: Value, field: FieldDescription, encoding: Encoding): Value {
  // In a column that allows no null, an empty element means empty text or an empty list.
  if (encoding === "xml" && value === "" && !field.nullable) {
    if (field.multiple) return [];
    if (isTextual(field.type) && !field.primaryKey) return "";
  }
  if (isNull(value, encoding)) return null;
  const list = field.multiple ? unwrapList(value, encoding) : value;
  const read = (item: Value): Value => readItem(item, field, encoding);
  return isList(list) && (field.multiple || encoding === "params") ? list.map(read) : read(list);
}

function readItem(value: Value, field: FieldDescription, encoding: Encoding): Value {
  if (isTextual(field.type)) return value;
  if (field.type !== "json") return value === "" || isNull(value, encoding) ? null : value;
  const parsed = encoding === "json" ? value : parseEmbedded(value);
  const nestedEncoding = encoding === "xml" && parsed === value ? "xml" : "json";
  return field.fields && isRecord(parsed) ? readRecord(parsed, field.fields, nestedEncoding) : parsed;
}
