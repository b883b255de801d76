/*
 * What data costs on the heap on its way through a node, in bytes. Text is there as it arrived, as a value and as it is
 * sent on, and each value is wrapped several times. test/outside/memory.test.ts tries the worst shapes on a small heap.
 */
export const byteCost = 3;
export const recordCost = 120;
export const valueCost = 80;
/** An item of a list or a member of an object, inside a value. Protobuf makes a message of each. */
export const itemCost = 120;

/** JSON writes each of these as six characters. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const escaped = /[\x00-\x07\x0b\x0e-\x1f]/;

function textCost(text: string): number {
  return text.length * (text.length > 64 && escaped.test(text) ? 6 * byteCost : byteCost);
}

/** For records, and anything else that is like JSON. */
export function heapCost(value: unknown): number {
  if (typeof value === "string") return valueCost + textCost(value);
  if (typeof value !== "object" || value === null) return valueCost;
  let cost = recordCost;
  for (const item of Array.isArray(value) ? value : Object.values(value)) cost += heapCost(item);
  return cost;
}

const [quote, backslash, comma, openBracket, openBrace] = [0x22, 0x5c, 0x2c, 0x5b, 0x7b];

const structured = /^\s*[[{]/;

/** For text that may be parsed as JSON or an array, which show by how they begin. Other such text counts for too much. */
export function unparsedCost(text: string): number {
  const first = text.charCodeAt(0);
  const isStructured = first === openBracket || first === openBrace || (first <= 0x20 && structured.test(text));
  return isStructured ? textCost(text) + structureCost(text) : textCost(text);
}

/** What parsing adds to the text of JSON, or of a PostgreSQL array. Three bytes of it can become hundreds. */
export function structureCost(json: string, objectCost = itemCost): number {
  let cost = 0;
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === comma || code === openBracket) cost += itemCost;
    else if (code === openBrace) cost += objectCost;
    else if (code === quote) at = closingQuote(json, at);
  }
  return cost;
}

function closingQuote(json: string, opening: number): number {
  for (let at = json.indexOf('"', opening + 1); at >= 0; at = json.indexOf('"', at + 1)) {
    let before = at - 1;
    while (json.charCodeAt(before) === backslash) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return json.length;
}
