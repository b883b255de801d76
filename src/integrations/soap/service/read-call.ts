import type { Element } from "slimdom";
import type { Engine } from "../../../engine/engine.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { textMatchStyles } from "../../../model/criteria/criteria.ts";
import { namesIn } from "../../../model/descriptor/name-list.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { DSRequest } from "../../../model/request.ts";
import { parseExactJson, resolveNumbers } from "../../../model/values/exact-json.ts";
import { type DSRecord, setField, type Value } from "../../../model/values/value.ts";
import { childNamed, dataAttributes, isNil } from "../../xml/elements.ts";
import { fromLexicalForm } from "../../xml/lexical-form.ts";
import { groupByName, readPlainXml } from "../../xml/plain-xml.ts";
import { XmlError } from "../../xml/xml-error.ts";
import { fromXmlName } from "./field-names.ts";
import { serviceNamespace, soapOperations } from "./operations.ts";

const properties = [
  ...["dataSource", "operationType", "operationId", "componentId", "data", "oldValues"],
  ...["startRow", "endRow", "sortBy", "textMatchStyle"],
];

/** Turns a SOAP body into a request. What is not understood is refused: a misspelt `data` would drop a filter. */
export async function readCall(
  body: Element,
  engine: Engine,
): Promise<{ request: DSRequest; fields: readonly Field[] }> {
  const [call, extra] = body.children;
  const operationType = soapOperations.find((name) => name === call?.localName);
  if (!operationType || extra || call?.namespaceURI !== serviceNamespace) {
    throw new XmlError(`the body must hold one of ${soapOperations.join(", ")}, in the namespace ${serviceNamespace}`);
  }
  const request = childNamed(call, "request");
  if (!request || call.childElementCount > 1) throw new XmlError(`<${operationType}> must hold one <request>`);
  for (const [name, { length }] of groupByName(request.children)) {
    if (!properties.includes(name)) throw new XmlError(`a request has no <${name}>.${didYouMean(name, properties)}`);
    if (length > 1) throw new XmlError(`a request can have only one <${name}>`);
  }
  const text = (name: string): string | undefined => childNamed(request, name)?.textContent?.trim() || undefined;
  oneOf(text("operationType"), [operationType], "operationType");

  const dataSource = text("dataSource") ?? "";
  const fields = (await engine.including([dataSource])).catalog.sources.get(dataSource)?.fields ?? [];
  const [data, oldValues] = ["data", "oldValues"].map((name) => childNamed(request, name));
  const hasValues = operationType === "add" || operationType === "update";
  const read: DSRequest = {
    dataSource,
    operationType,
    operationId: text("operationId"),
    [hasValues ? "values" : "match"]: data && readRecord(data, fields),
    oldValues: oldValues && readRecord(oldValues, fields),
    startRow: rowNumber(text("startRow"), "startRow"),
    endRow: rowNumber(text("endRow"), "endRow"),
    sortBy: text("sortBy") === undefined ? undefined : namesIn(text("sortBy")),
    textMatchStyle: oneOf(text("textMatchStyle"), textMatchStyles, "textMatchStyle"),
  };
  return { request: read, fields };
}

function readRecord(element: Element, fields: readonly Field[]): DSRecord {
  if (element.childElementCount === 0 && element.textContent?.trim()) {
    throw new XmlError(`<${element.localName}> must hold an element for each field, not text`);
  }
  const record: DSRecord = {};
  for (const { localName, value } of dataAttributes(element)) setField(record, fromXmlName(localName), value);
  for (const [xmlName, elements] of groupByName(element.children)) {
    const name = fromXmlName(xmlName);
    const field = fields.find((each) => each.name === name);
    const values = elements.map((each) => readValue(each, field));
    const [first = null] = values;
    const isEmptyList = field?.multiple && values.length === 1 && elements[0]?.hasAttribute("empty");
    const isSingle = values.length === 1 && (first === null || !field?.multiple);
    setField(record, name, isEmptyList ? [] : isSingle ? first : values);
  }
  return record;
}

function readValue(element: Element, field: Field | undefined): Value {
  const text = element.textContent ?? "";
  if (isNil(element)) return null;
  if (field?.fields) return readRecord(element, field.fields);
  if (!field || element.childElementCount > 0) return readPlainXml(element);
  if (field.type !== "json") return fromLexicalForm(text, field.type);
  try {
    return text === "" ? null : resolveNumbers(parseExactJson(text));
  } catch {
    throw new XmlError(`<${element.localName}> must hold JSON`);
  }
}

function rowNumber(text: string | undefined, name: string): number | undefined {
  if (text !== undefined && !/^\d{1,9}$/.test(text)) throw new XmlError(`<${name}> must be a whole number from 0`);
  return text === undefined ? undefined : Number(text);
}

function oneOf<T extends string>(text: string | undefined, allowed: readonly T[], name: string): T | undefined {
  const found = allowed.find((each) => each === text);
  if (text !== undefined && !found) throw new XmlError(`<${name}> must be ${allowed.join(" or ")}`);
  return found;
}
