import type { DSRecord, Value } from "../../../model/values/value.ts";
import type { XmlElement } from "../../xml/parse-xml.ts";
import { paramsRecord } from "./read-params.ts";

/** An element's children by name. A repeated name is a list. */
export function xmlRecord({ children, attributes }: XmlElement): DSRecord {
  const entries = children.map((child): [string, Value] => [child.name, xmlValue(child)]);
  const kind = attributes.get("constructor");
  return paramsRecord(kind ? [...entries, ["_constructor", kind]] : entries);
}

function xmlValue(element: XmlElement): Value {
  const { name, children, attributes, text } = element;
  if (attributes.get("xsi:nil") === "true") return null;
  if (children.length === 0) return text;
  const isCriteriaList = name === "criteria" && children.every((child) => child.name === "criterion");
  const isValueList = children.every((child) => child.name === "elem");
  return isCriteriaList || isValueList ? children.map(xmlValue) : xmlRecord(element);
}
