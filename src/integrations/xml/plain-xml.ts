import type { Element } from "slimdom";
import { type DSRecord, isList, isRecord, setField, type Value } from "../../model/values/value.ts";
import { dataAttributes, isNil } from "./elements.ts";
import { textField } from "./lexical-form.ts";
import { namespaces } from "./namespaces.ts";
import { type Attributes, escapeXml, isXmlName, writeElement } from "./write-element.ts";
import { XmlError } from "./xml-error.ts";

/** Reads XML that has no schema: text, or a record of attributes and children in which a repeated name is a list. */
export function readPlainXml(element: Element): Value {
  if (isNil(element)) return null;
  const attributes = dataAttributes(element);
  const { children } = element;
  if (attributes.length === 0 && children.length === 0) return element.textContent ?? "";
  const record: DSRecord = {};
  for (const { localName, value } of attributes) setField(record, localName, value);
  if (children.length === 0 && element.textContent) setField(record, textField, element.textContent);
  for (const [name, group] of groupByName(children)) setField(record, name, oneOrMany(group.map(readPlainXml)));
  return record;
}

export function oneOrMany(values: readonly Value[]): Value {
  return values.length > 1 ? values : (values[0] ?? null);
}

export function groupByName(elements: readonly Element[]): Map<string, Element[]> {
  const groups = new Map<string, Element[]>();
  for (const element of elements) {
    const group = groups.get(element.localName);
    if (group) group.push(element);
    else groups.set(element.localName, [element]);
  }
  return groups;
}

/** Writes a value with no schema: an element for each field, repeated for a list, or for `@name` an attribute. */
export function writePlainXml(name: string, value: Value): string {
  if (!isXmlName(name)) throw new XmlError(`"${name}" cannot be the name of an XML element`);
  if (value === null) return writeNil(name);
  if (!isList(value)) return writeElement(name, plainContent(value), plainAttributes(value));
  if (value.some(isList)) throw new XmlError(`"${name}" is a list of lists, which XML elements cannot hold`);
  return value.map((item) => writePlainXml(name, item)).join("");
}

function plainContent(value: Value): string {
  if (!isRecord(value)) return escapeXml(String(value));
  return Object.entries(value)
    .filter(([name]) => !name.startsWith("@"))
    .map(([name, item]) => writePlainXml(name, item))
    .join("");
}

function plainAttributes(value: Value): Attributes {
  return Object.entries(isRecord(value) ? value : {}).flatMap(([name, item]) => {
    if (!name.startsWith("@") || item === null) return [];
    if (isXmlName(name.slice(1)) && name !== "@xmlns" && typeof item !== "object")
      return [[name.slice(1), String(item)]];
    throw new XmlError(`"${name}" cannot be written as an XML attribute`);
  });
}

function writeNil(name: string): string {
  return writeElement(name, "", [
    ["xmlns:xsi", namespaces.instance],
    ["xsi:nil", "true"],
  ]);
}
