import { escapeAttribute, hexCodeOf, notInXml } from "../../model/values/xml-text.ts";
import { XmlError } from "./xml-error.ts";

export type Attributes = readonly (readonly [name: string, value: string])[];

const xmlName = /^[\p{L}_][\p{L}\p{M}\p{N}_.\u00B7-]*$/u;

/** `content` is XML already. Attribute values are text. */
export function writeElement(name: string, content: string, attributes: Attributes = []): string {
  const written = attributes.map(([key, value]) => ` ${key}="${escapeXml(value)}"`).join("");
  return content === "" ? `<${name}${written}/>` : `<${name}${written}>${content}</${name}>`;
}

/** Safe in content and in attributes. It refuses text that XML cannot hold. */
export function escapeXml(text: string): string {
  const illegal = notInXml.exec(text)?.[0];
  if (illegal !== undefined) throw new XmlError(`XML cannot hold the character U+${hexCodeOf(illegal)}`);
  return escapeAttribute(text);
}

export function isXmlName(name: string): boolean {
  return xmlName.test(name);
}
