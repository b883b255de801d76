import {
  type DescField,
  type DescMessage,
  fromJsonString,
  type JsonValue,
  type MessageShape,
  ScalarType,
  toJson,
} from "@bufbuild/protobuf";
import { didYouMean } from "../model/nearest-name.ts";
import { malformed } from "./malformed.ts";
import { jsonReadOptions } from "./read-options.ts";

export const importPath = "/dsrpc/import";
export const exportPath = "/dsrpc/export";

/** An upload that accepts this is answered line by line: `progress` several times, then `result` or `error`. */
export const progressMediaType = "application/x-ndjson";

/** A message as a URL's query: one parameter for each field or item of a list, with messages and maps in JSON. */
export function messageToQuery<Schema extends DescMessage>(schema: Schema, message: MessageShape<Schema>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(toJson(schema, message) as Record<string, JsonValue>)) {
    for (const item of Array.isArray(value) ? value : [value]) {
      query.append(name, typeof item === "object" ? JSON.stringify(item) : String(item));
    }
  }
  return query.toString();
}

export function messageFromQuery<Schema extends DescMessage>(
  schema: Schema,
  query: URLSearchParams,
): MessageShape<Schema> {
  const members = [...new Set(query.keys())].map((name) => {
    const field = schema.fields.find(({ jsonName }) => jsonName === name);
    if (field) return `"${name}":${jsonOf(field, query.getAll(name))}`;
    const known = schema.fields.map(({ jsonName }) => jsonName);
    throw malformed(`The parameter "${name}"`, `is unknown.${didYouMean(name, known)}`);
  });
  // As text, so that a number which would be rounded is refused, as it is in any other request.
  const json = jsonReadOptions.textDecoder.decode(new TextEncoder().encode(`{${members.join(",")}}`));
  try {
    return fromJsonString(schema, json, jsonReadOptions);
  } catch (error) {
    throw malformed("The query", `is not valid: ${(error as Error).message}`);
  }
}

function jsonOf(field: DescField, values: readonly string[]): string {
  if (field.fieldKind === "list") return JSON.stringify(values);
  const [value = ""] = values;
  const where = `The parameter "${field.jsonName}"`;
  if (values.length > 1) throw malformed(where, "is given more than once.");
  if (field.fieldKind === "scalar" && field.scalar !== ScalarType.BOOL) return JSON.stringify(value);
  try {
    JSON.parse(value);
    return value;
  } catch {
    throw malformed(where, field.fieldKind === "scalar" ? "must be true or false." : "must be JSON.");
  }
}
