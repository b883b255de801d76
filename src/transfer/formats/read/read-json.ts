import { structureCost } from "../../../model/runtime/heap-cost.ts";
import { badFile, pastLimit, quote } from "../bad-file.ts";
import { openText, type TextSource } from "./decode-text.ts";
import { type Batch, type Cell, DiscoveredTitles, type FileRow, type Reader, type ReadSetup } from "./sheet.ts";

/** A list of objects. Each is parsed by itself, so the list may be of any length. */
export const readJson: Reader = async (setup) => {
  const text = await openText(setup);
  const titles = new DiscoveredTitles();
  return { titles: titles.list, usesPoint: true, textIsValue: true, read: () => readList(text, titles, setup) };
};

async function* readList(
  text: TextSource,
  titles: DiscoveredTitles,
  { limits, memory }: ReadSetup,
): AsyncIterable<Batch> {
  const scanner = new JsonScanner();
  const noList = (): Error => badFile('The file is not a JSON list of records, as in [{"name": "Acme"}].');
  let state = "before" as "before" | "inside" | "after";
  let held = "";
  let number = 0;
  for await (const { text: part, fraction } of text()) {
    const rows: FileRow[] = [];
    let from = 0;
    for (let at = scanner.next(part, 0, 1); at >= 0; at = scanner.next(part, from, 1)) {
      const item = (held + part.slice(from, at)).trim();
      const mark = part[at];
      // Only a record that spans several parts is large enough to do harm as it is parsed.
      if (held.length > part.length) memory?.take(structureCost(item));
      [held, from] = ["", at + 1];
      if (state === "before" && mark === "[" && !item) state = "inside";
      else if (state !== "inside" || (mark !== "," && mark !== "]")) throw noList();
      else if (item || mark === ",") rows.push(rowOf(item, ++number, titles));
      if (mark === "]") state = "after";
    }
    held += part.slice(from);
    if (state !== "inside" && held.trim()) throw noList();
    if (held.length > limits.maxRequestBytes)
      throw pastLimit(`Record ${number + 1}`, "maxRequestBytes", limits.maxRequestBytes);
    yield { rows, fraction };
  }
  if (state === "before") throw noList();
  if (state === "inside")
    throw badFile(`The file ends at record ${number + 1}, before its list is closed. Is it cut short?`);
}

/** Members are taken as they are written, since parsing would round long numbers and hide a name that comes twice. */
function rowOf(json: string, number: number, titles: DiscoveredTitles): FileRow {
  try {
    JSON.parse(json);
  } catch (cause) {
    throw badFile(`Record ${number} is not valid JSON: ${(cause as Error).message}.`, cause);
  }
  if (!json.startsWith("{")) throw badFile(`Record ${number} is not an object, as in {"name": "Acme"}.`);
  const scanner = new JsonScanner();
  const cells: Cell[] = [];
  let fault: string | undefined;
  for (let start = scanner.next(json, 0, 1) + 1; scanner.depth > 0; ) {
    const colon = scanner.next(json, start, 1);
    if (json[colon] !== ":") break;
    const end = scanner.next(json, colon + 1, 1);
    const title: string = JSON.parse(json.slice(start, colon));
    const place = titles.placeOf(title);
    if (cells[place] !== undefined) fault = `Has ${quote(title)} twice`;
    cells[place] = cellOf(json.slice(colon + 1, end).trim());
    start = end + 1;
  }
  return { number, cells, fault };
}

function cellOf(text: string): Cell {
  if (text.startsWith('"') || text === "null") return JSON.parse(text);
  if (text === "true" || text === "false") return { kind: "boolean", text };
  return { kind: /^[[{]/.test(text) ? "json" : "number", text };
}

/** Follows the strings and brackets of JSON as its text arrives, to find where its values end. */
class JsonScanner {
  /** How many lists and objects are open. */
  depth = 0;
  #inString = false;
  #escaped = false;

  /** The place of the next bracket, comma or colon that stands at `level` or outside it, or -1. */
  next(text: string, from: number, level: number): number {
    for (let at = from; at < text.length; at++) {
      const character = text[at];
      if (this.#escaped) this.#escaped = false;
      else if (character === '"') this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = character === "\\";
      else if (character === "{" || character === "[") {
        if (++this.depth <= level) return at;
      } else if (character === "}" || character === "]") {
        if (this.depth-- <= level) return at;
      } else if ((character === "," || character === ":") && this.depth <= level) return at;
    }
    return -1;
  }
}
