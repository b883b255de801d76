import type { Field } from "../../../model/catalog/field.ts";
import type { DSResponse } from "../../../model/response.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../../model/values/value.ts";
import { toLexicalForm } from "../../xml/lexical-form.ts";
import { escapeXml, writeElement } from "../../xml/write-element.ts";
import { XmlError } from "../../xml/xml-error.ts";
import { toXmlName } from "./field-names.ts";

const details = ["message", "startRow", "endRow", "totalRows", "affectedRows", "invalidateCache"] as const;

/** The `response` element. The prefix `xsi` is declared around it. */
export function writeResponse(response: DSResponse, fields: readonly Field[]): string {
  const status = `STATUS_${response.status.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
  const errors = (response.errors ?? []).map(({ field, message }) =>
    writeElement("error", writeText("fieldName", printable(field)) + writeText("errorMessage", printable(message))),
  );
  const records = response.records.map((record) => writeElement("record", writeRecord(record, fields)));
  const content = [
    writeText("status", status),
    ...details.map((name) => (response[name] === undefined ? "" : writeText(name, printable(String(response[name]))))),
    writeElement("data", records.join("")),
    errors.length > 0 ? writeElement("errors", errors.join("")) : "",
  ];
  return writeElement("response", content.join(""));
}

/** Replaces control characters, so that a message which quotes one can still be sent as XML. */
export function printable(message: string): string {
  return message.replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, " ");
}

function writeRecord(record: DSRecord, fields: readonly Field[]): string {
  const written = Object.entries(record).map(([name, value]) => {
    const field = fields.find((each) => each.name === name);
    const element = toXmlName(name);
    if (!isList(value) || field?.multiple === false) return writeValue(element, value, field);
    // Without a mark, an empty list could not be told from one of an empty text, or from a field that is left out.
    if (value.length === 0) return writeElement(element, "", [["empty", "true"]]);
    return value.map((item) => writeValue(element, item, field)).join("");
  });
  return written.join("");
}

function writeValue(name: string, value: Value, field: Field | undefined): string {
  if (value === null) return writeElement(name, "", [["xsi:nil", "true"]]);
  if (field?.fields && isRecord(value)) return writeElement(name, writeRecord(value, field.fields));
  if (field?.type === "json" || (!field && isRecord(value))) return writeText(name, JSON.stringify(value));
  if (typeof value === "object") throw new XmlError(`"${name}" is a list of lists, which elements cannot hold`);
  return writeText(name, toLexicalForm(value, field?.type ?? "text"));
}

function writeText(name: string, text: string): string {
  return writeElement(name, escapeXml(text));
}
