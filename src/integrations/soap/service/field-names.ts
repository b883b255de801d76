import { hexEscape } from "../../../model/values/xml-text.ts";

const letters = String.raw`A-Za-z_\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0400-\u1FFF\u3001-\uD7FF`;
const needsEscape = new RegExp(String.raw`^[^${letters}]|[^${letters}\d.-]|_(?=x[\dA-F]{4})`, "gu");

/** A column can have any name, and an element cannot. As in SQL/XML, other characters are written like `_x0020_`. */
export function toXmlName(name: string): string {
  return name.replace(needsEscape, hexEscape);
}

export function fromXmlName(name: string): string {
  return name.replace(/_x([\dA-F]{4,5})_/g, (_escape, code: string) => String.fromCodePoint(Number.parseInt(code, 16)));
}
