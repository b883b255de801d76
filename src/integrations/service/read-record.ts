import type { Field } from "../../model/catalog/field.ts";
import { serviceError } from "../../model/errors.ts";
import { type DSRecord, getField, isList, isRecord, setField, type Value } from "../../model/values/value.ts";
import { isTextual } from "../../model/values/value-type.ts";
import { fromLexicalForm, isTooPrecise, textField } from "../xml/lexical-form.ts";
import type { ReplyNode } from "./reply-node.ts";
import type { ServiceCall } from "./service-call.ts";

/** The fields that a service's record has. Their types are checked later, as for every custom store. */
export function readRecord(node: ReplyNode, fields: readonly Field[]): DSRecord {
  const whole = node.value({ fields });
  const record: DSRecord = {};
  for (const field of fields) {
    const { valueXPath } = field.descriptor;
    const named = isRecord(whole) ? getField(whole, field.name) : undefined;
    const value = valueXPath === undefined ? named : selectValue(node, valueXPath, field);
    if (value !== undefined) setField(record, field.name, convertFor(value, field, node.isXml));
  }
  return record;
}

/** Like `readRecord`, but throws if the record has none of the fields, since the descriptor's paths must be wrong. */
export function readFetched(node: ReplyNode, fields: readonly Field[], { label }: ServiceCall): DSRecord {
  const record = readRecord(node, fields);
  const tooPrecise = tooPreciseField(record, fields);
  if (tooPrecise !== undefined) {
    throw serviceError(
      `${label} sent "${tooPrecise}" with more than 6 digits after the seconds. Declare that field as text.`,
    );
  }
  if (Object.keys(record).length > 0) return record;
  throw serviceError(`${label} sent a record that has none of the fields. Check recordXPath and valueXPath.`);
}

function tooPreciseField(record: DSRecord, fields: readonly Field[]): string | undefined {
  for (const field of fields) {
    const value = getField(record, field.name);
    for (const item of isList(value) ? value : [value]) {
      if (isTooPrecise(item, field.type)) return field.name;
      const nested = isRecord(item) && field.fields ? tooPreciseField(item, field.fields) : undefined;
      if (nested !== undefined) return `${field.name}.${nested}`;
    }
  }
  return undefined;
}

function selectValue(node: ReplyNode, path: string, field: Field): Value | undefined {
  const values = node.select(path).map((found) => found.value(field));
  return values.length > 1 ? values : values[0];
}

function convertFor(value: Value, field: Field, isXml: boolean): Value {
  const { type, fields } = field;
  if (isList(value) && field.multiple) return value.map((item) => convertFor(item, field, isXml));
  if (isRecord(value) && fields) return convertNested(value, fields, isXml);
  if (!isXml || (type === "json" && !fields)) return value;
  const text = isRecord(value) ? (getField(value, textField) ?? value) : value;
  if (typeof text !== "string") return text;
  return text.trim() === "" && !isTextual(type) && type !== "binary" ? null : fromLexicalForm(text, type);
}

function convertNested(given: DSRecord, fields: readonly Field[], isXml: boolean): DSRecord {
  const record: DSRecord = {};
  for (const field of fields) {
    const value = getField(given, field.name);
    if (value !== undefined) setField(record, field.name, convertFor(value, field, isXml));
  }
  return record;
}
