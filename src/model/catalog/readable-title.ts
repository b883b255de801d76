/** `unit_price` and `unitPrice` become "Unit Price". */
export function readableTitle(name: string): string {
  const words = wordsIn(name).map((word) => word.replace(/^./u, (first) => first.toUpperCase()));
  return words.map((word) => (word === "Id" ? "ID" : word)).join(" ") || name;
}

export function wordsIn(name: string): string[] {
  return name.split(/[\s_]+|(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u).filter((word) => word !== "");
}
