const entities: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** XML 1.0 cannot hold these characters, even as references. Each writer decides whether to refuse or encode them. */
export const notInXml = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const allNotInXml = new RegExp(notInXml, "gu");

export function replaceNotInXml(text: string, replacement: string): string {
  return text.replace(allNotInXml, replacement);
}

/** For an element's content. A parser would turn a bare carriage return into a line feed. */
export function escapeText(text: string): string {
  return text.replace(/[&<>\r]/g, entityOf);
}

/** For an attribute, where a parser would turn tabs and line breaks into spaces. What XML cannot hold becomes a space. */
export function escapeAttribute(text: string): string {
  return replaceNotInXml(text, " ").replace(/[&<>"\t\n\r]/g, entityOf);
}

/** How SQL/XML names and XLSX cells write a character that they cannot hold: a space is `_x0020_`. */
export function hexEscape(character: string): string {
  return `_x${hexCodeOf(character)}_`;
}

export function hexCodeOf(character: string): string {
  return (character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0");
}

function entityOf(character: string): string {
  return entities[character] ?? `&#${character.charCodeAt(0)};`;
}
