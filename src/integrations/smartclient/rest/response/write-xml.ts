import type { FieldDescription } from "../../../../model/description.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../../../model/values/value.ts";
import { escapeText, hexEscape, replaceNotInXml } from "../../../../model/values/xml-text.ts";
import type { ClientResponse, ClientUpdate } from "./client-response.ts";

// The client does not read a reply as a tree. It cuts a queue apart at the exact texts `<response>` and `</response>`,
// and takes the first `//status`, `//totalRows` and so on that it finds, which could be a record's field of that name.

const instanceNamespace = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';

export function writeXml(responses: readonly ClientResponse[], isQueue: boolean): string {
  const body = responses.map((response) => `<response>${responseContent(response)}</response>`).join("");
  return isQueue ? `<responses>${body}</responses>` : body;
}

/** XML 1.0 has no way to write most control characters. */
export function xmlSafeText(text: string): string {
  return replaceNotInXml(text, "\uFFFD");
}

function responseContent({ data, errors, relatedUpdates, ...numbers }: ClientResponse): string {
  const count = typeof data === "object" ? data.records.length : 0;
  const { status, queueStatus = 0, startRow = 0, endRow = count, totalRows = count, affectedRows } = numbers;
  const { invalidateCache = false } = numbers;
  const head = { status, queueStatus, startRow, endRow, totalRows, affectedRows, invalidateCache };
  return [
    ...Object.entries(head).map(([name, value]) => (value === undefined ? "" : element(name, String(value)))),
    errors ? element("errors", errorsContent(errors)) : "",
    dataElement(data),
    relatedUpdates ? element("relatedUpdates", relatedUpdates.map(updateElement).join("")) : "",
  ].join("");
}

function errorsContent(errors: NonNullable<ClientResponse["errors"]>): string {
  const elements = Object.entries(errors).flatMap(([field, list]) =>
    list.map(({ errorMessage }) => element(field, element("errorMessage", textContent(errorMessage)))),
  );
  return elements.join("");
}

function updateElement({ dataSource, operationType, status, invalidateCache, data }: ClientUpdate): string {
  const head = recordContent({ dataSource, operationType, status, ...(invalidateCache && { invalidateCache }) }, []);
  return element("response", head + dataElement(data));
}

function dataElement(data: ClientResponse["data"]): string {
  if (typeof data !== "object") return data === undefined ? "" : element("data", textContent(data));
  const records = data.records.map((record) => element("record", recordContent(record, data.fields)));
  return element("data", records.join(""), instanceNamespace);
}

function recordContent(record: DSRecord, fields: readonly FieldDescription[]): string {
  const fieldOf = (name: string): FieldDescription | undefined => fields.find((field) => field.name === name);
  const elements = Object.entries(record).map(([name, value]) => valueElement(name, value, fieldOf(name)));
  return elements.join("");
}

function valueElement(name: string, value: Value, field: FieldDescription | undefined): string {
  // An empty element would be read as "".
  if (value === null) return element(name, "", ' xsi:nil="true"');
  // Elements would lose the types inside it.
  if (field?.type === "json" && !field.fields) return element(name, textContent(JSON.stringify(value)));
  if (isList(value)) return element(name, value.map((item) => valueElement("value", item, field)).join(""));
  return element(name, isRecord(value) ? recordContent(value, field?.fields ?? []) : textContent(String(value)));
}

function element(name: string, content: string, attributes = ""): string {
  const tag = xmlName(name);
  const space = tag === "response" || tag === "responses" ? " " : "";
  return `<${tag}${attributes}${space}>${content}</${tag}${space}>`;
}

/** Writes a character that a name cannot have as SQL/XML does: a space is `_x0020_`. */
function xmlName(name: string): string {
  const forbidden = /^[\d.-]|[^\w.\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0386-\u1FFF\u3001-\uD7FF-]/g;
  return name.replace(forbidden, hexEscape) || "_";
}

function textContent(text: string): string {
  return escapeText(xmlSafeText(text));
}
