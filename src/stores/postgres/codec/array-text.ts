/** A PostgreSQL array literal. */
export function arrayText(items: readonly (string | null)[]): string {
  // With nothing to escape, JSON differs only in its brackets, and is written several times as fast.
  const json = JSON.stringify(items);
  return `{${json.includes("\\") ? items.map(elementText).join(",") : json.slice(1, -1)}}`;
}

/** Always quoted, so that no text can pass for NULL, a delimiter or a brace. */
export function elementText(item: string | null): string {
  return item === null ? "NULL" : `"${item.replace(/["\\]/g, "\\$&")}"`;
}
