import { XmlError } from "./xml-error.ts";

export type Attributes = readonly (readonly [name: string, value: string])[];

/** A parser would turn a bare return into a line feed, and in an attribute any white space into a space. */
const needsEscape = /[&<>"\t\n\r]/g;
const entities = new Map(Object.entries({ "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" }));
const outsideXml = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const xmlName = /^[\p{L}_][\p{L}\p{M}\p{N}_.\u00B7-]*$/u;

/** `content` is XML already. Attribute values are text. */
export function writeElement(name: string, content: string, attributes: Attributes = []): string {
  const written = attributes.map(([key, value]) => ` ${key}="${escapeXml(value)}"`).join("");
  return content === "" ? `<${name}${written}/>` : `<${name}${written}>${content}</${name}>`;
}

export function escapeXml(text: string): string {
  const code = outsideXml.exec(text)?.[0].charCodeAt(0);
  if (code !== undefined) {
    throw new XmlError(`XML cannot hold the character U+${code.toString(16).toUpperCase().padStart(4, "0")}`);
  }
  return text.replace(needsEscape, (character) => entities.get(character) ?? `&#${character.charCodeAt(0)};`);
}

export function isXmlName(name: string): boolean {
  return xmlName.test(name);
}
