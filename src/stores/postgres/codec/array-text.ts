/** A PostgreSQL array literal. */
export function arrayText(items: readonly (string | null)[]): string {
  return `{${items.map(elementText).join(",")}}`;
}

/** Always quoted, so that no text can pass for NULL, a delimiter or a brace. */
export function elementText(item: string | null): string {
  return item === null ? "NULL" : `"${item.replace(/["\\]/g, "\\$&")}"`;
}
