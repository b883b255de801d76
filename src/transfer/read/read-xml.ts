import { isUtf8 } from "node:buffer";
import { badFile, quote } from "../bad-file.ts";
import { openText, type TextSource } from "./decode-text.ts";
import { type Batch, type Cell, type FileRow, GrowingTitles, type Reader, type ReadSetup } from "./sheet.ts";
import { XmlFeed } from "./xml-feed.ts";

type Attributes = Readonly<Record<string, string>>;

const declaredEncoding = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']/;
const depths = { record: 2, field: 3 };

/** Each child of the root is a record, whatever it is called. Its attributes and its children are the fields. */
export const readXml: Reader = async (setup) => {
  const text = await openText(setup, declaredEncoding);
  const titles = new GrowingTitles();
  return { titles: titles.list, usesPoint: true, read: () => readRecords(text, titles, setup) };
};

async function* readRecords(source: TextSource, titles: GrowingTitles, { limits }: ReadSetup): AsyncIterable<Batch> {
  let rows: FileRow[] = [];
  let row: { number: number; cells: Cell[]; fault?: string } = { number: 0, cells: [] };
  let field: { attributes: Attributes; text: string; nests?: boolean } | undefined;
  const put = (title: string, cell: Cell): void => {
    const place = titles.placeOf(title);
    if (row.cells[place] !== undefined) row.fault = `Has ${quote(title)} twice`;
    row.cells[place] = cell;
  };

  const feed: XmlFeed = new XmlFeed("The file", limits.maxRequestBytes, {
    open(_, attributes, depth) {
      if (field) field.nests = true;
      else if (depth === depths.field) field = { attributes, text: "" };
      else if (depth === depths.record) {
        row = { number: row.number + 1, cells: [] };
        for (const [name, value] of Object.entries(attributes))
          if (!/^(xmlns\b|xml:|xsi:)/.test(name)) put(name, value);
      }
    },
    text(text) {
      if (field) field.text += text;
      else if (text.trim())
        throw badFile(
          `The text ${quote(text.trim())} is in no field. Write <records><record><name>Acme</name></record></records>.`,
        );
    },
    close(name, depth) {
      if (field && depth === depths.field) {
        put(name === "field" ? (field.attributes.name ?? name) : name, cellOf(field));
        field = undefined;
      } else if (depth === depths.record) {
        rows.push(row);
        feed.release();
      }
    },
  });

  let begun = false;
  for await (const { text, fraction } of source()) {
    // XML allows nothing before its declaration, but an empty line there does no harm.
    feed.push(begun ? text : text.trimStart(), fraction === 1);
    begun = true;
    yield { rows, fraction };
    rows = [];
  }
}

function cellOf({ attributes, text, nests }: { attributes: Attributes; text: string; nests?: boolean }): Cell {
  if (nests) return { kind: "fault", text: text.trim(), message: "Must hold text, not elements. Write a list as JSON" };
  if (attributes["xsi:nil"] === "true" || attributes["xsi:nil"] === "1") return null;
  if (attributes.encoding !== "base64") return text;
  const bytes = Buffer.from(text, "base64");
  return isUtf8(bytes) ? bytes.toString() : { kind: "fault", text, message: "Must be UTF-8 text in base64" };
}
