import { posix } from "node:path";
import { didYouMean } from "../../../model/nearest-name.ts";
import { badFile, quote } from "../bad-file.ts";
import type { SharedStrings } from "./shared-strings.ts";
import type { ReadSetup } from "./sheet.ts";
import { type NumberStyle, numberStyle, RichText } from "./xlsx-values.ts";
import { type Attributes, XmlFeed, type XmlListener } from "./xml-feed.ts";
import type { ZipArchive } from "./zip-archive.ts";

/** What is needed to read the cells of a workbook. */
export interface Workbook {
  /** The sheets that may be meant: the one that was named, or else all that are not hidden. */
  readonly sheets: readonly { readonly name: string; readonly path: string }[];
  readonly styles: readonly NumberStyle[];
  readonly strings: SharedStrings;
  readonly from1904: boolean;
}

export async function readWorkbook(
  zip: ZipArchive,
  strings: SharedStrings,
  { limits, options }: ReadSetup,
): Promise<Workbook> {
  const parse = async (path: string, open: XmlListener["open"], close?: XmlListener["close"]): Promise<void> => {
    const feed = new XmlFeed("The workbook", limits.maxRequestBytes, { open, close });
    for await (const { text, fraction } of zip.text(path)) feed.push(text, fraction === 1);
  };
  const relationsOf = async (part: string): Promise<{ id?: string; type: string; path: string }[]> => {
    const found: Attributes[] = [];
    const folder = posix.dirname(part);
    await parse(posix.join(folder, "_rels", `${posix.basename(part)}.rels`), (_, attributes) => found.push(attributes));
    return found.map(({ Id, Type = "", Target = "" }) => ({
      id: Id,
      type: posix.basename(Type),
      path: posix.resolve("/", folder, Target).slice(1),
    }));
  };

  const main = (await relationsOf("")).find(({ type }) => type === "officeDocument")?.path ?? "xl/workbook.xml";
  const parts = await relationsOf(main);
  const listed: { name: string; path: string; hidden: boolean }[] = [];
  let from1904 = false;
  await parse(main, (element, attributes) => {
    if (element === "workbookPr") from1904 ||= attributes.date1904 === "1" || attributes.date1904 === "true";
    if (element !== "sheet") return;
    const id = Object.entries(attributes).find(([name]) => name.endsWith(":id"))?.[1];
    const path = parts.find((part) => part.id === id && part.type === "worksheet")?.path;
    if (path) listed.push({ name: attributes.name ?? "", path, hidden: (attributes.state ?? "visible") !== "visible" });
  });
  const names = listed.map(({ name }) => name);
  const sheets = listed.filter(({ name, hidden }) => (options.sheet ? name === options.sheet : !hidden));
  if (sheets.length === 0) {
    throw badFile(
      options.sheet
        ? `There is no sheet ${quote(options.sheet)}.${didYouMean(options.sheet, names)}`
        : "The file has no sheet.",
    );
  }

  const pathOf = (wanted: string): string | undefined =>
    parts.find(({ type, path }) => type === wanted && zip.has(path))?.path;
  const [stylesPath, stringsPath] = [pathOf("styles"), pathOf("sharedStrings")];
  const styles: NumberStyle[] = [];
  if (stylesPath) await parse(stylesPath, styleCollector(styles));
  if (stringsPath) await readStrings(zip, stringsPath, strings, limits.maxRequestBytes);
  return { sheets, styles, strings, from1904 };
}

function styleCollector(styles: NumberStyle[]): XmlListener["open"] {
  const codes = new Map<string | undefined, string | undefined>();
  let section = "";
  return (element, { numFmtId, formatCode }, depth) => {
    if (depth === 2) section = element;
    if (section === "numFmts") codes.set(numFmtId, formatCode);
    if (section === "cellXfs" && element === "xf") styles.push(numberStyle(Number(numFmtId), codes.get(numFmtId)));
  };
}

async function readStrings(zip: ZipArchive, path: string, strings: SharedStrings, maxHeld: number): Promise<void> {
  const rich = new RichText();
  const feed: XmlFeed = new XmlFeed("The workbook", maxHeld, {
    open: (element) => rich.open(element),
    text: (text) => rich.text(text),
    close(element) {
      rich.close(element);
      if (element !== "si") return;
      strings.add(rich.take());
      feed.release();
    },
  });
  for await (const { text, fraction } of zip.text(path)) {
    feed.push(text, fraction === 1);
    await strings.flush();
  }
}
