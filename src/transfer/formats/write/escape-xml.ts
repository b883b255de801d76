const entities: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** XML has no way to write these, not even by number. */
export const notInXml = /[^\t\n\r\x20-\uFFFD]/;

/** A parser would turn a bare carriage return into a line feed. */
export function escapeText(text: string): string {
  return text.replace(/[&<>\r]/g, entityOf);
}

export function escapeAttribute(text: string): string {
  return text.replace(new RegExp(notInXml, "g"), " ").replace(/[&<>"\t\n\r]/g, entityOf);
}

function entityOf(character: string): string {
  return entities[character] ?? `&#${character.charCodeAt(0)};`;
}
