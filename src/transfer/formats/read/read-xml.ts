import { isUtf8 } from "node:buffer";
import { badFile, quote } from "../bad-file.ts";
import { openText, type TextSource } from "./decode-text.ts";
import { type Batch, type Cell, DiscoveredTitles, type FileRow, type Reader, type ReadSetup } from "./sheet.ts";
import { type Attributes, XmlFeed } from "./xml-feed.ts";

interface FieldElement {
  readonly attributes: Attributes;
  text: string;
  nests?: boolean;
}

const declaredEncoding = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']/;
const depths = { record: 2, field: 3 };
/** Attributes of a field's element that hold no data. Any prefix may stand for the namespace of `nil`. */
const metadataAttribute = /^(xmlns\b|xml:)|(^|:)(nil|type|encoding)$/;

/** Each child of the root is a record, whatever it is called. Its attributes and its children are the fields. */
export const readXml: Reader = async (setup) => {
  const text = await openText(setup, declaredEncoding);
  const titles = new DiscoveredTitles();
  return { titles: titles.list, usesPoint: true, read: () => readRecords(text, titles, setup) };
};

async function* readRecords(
  source: TextSource,
  titles: DiscoveredTitles,
  { limits, note }: ReadSetup,
): AsyncIterable<Batch> {
  let rows: FileRow[] = [];
  let row: { number: number; cells: Cell[]; fault?: string } = { number: 0, cells: [] };
  let field: FieldElement | undefined;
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
        const { name: title = name, ...others } = field.attributes;
        const attributes = name === "field" ? others : field.attributes;
        const stray = Object.keys(attributes).find((attribute) => !metadataAttribute.test(attribute));
        if (stray && field.text) note("Attributes of the fields' elements were left out.");
        put(name === "field" ? title : name, cellOf(field, stray));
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

function cellOf({ attributes, text, nests }: FieldElement, stray: string | undefined): Cell {
  if (nests) return { kind: "fault", text: text.trim(), message: "Must hold text, not elements. Write a list as JSON" };
  const isNil = Object.entries(attributes).some(([name, value]) => /(^|:)nil$/.test(name) && /^(true|1)$/.test(value));
  if (isNil && !text.trim()) return null;
  if (isNil) return { kind: "fault", text, message: "Is marked as nil, but has a value" };
  if (stray && !text) {
    const message = `Must have its value as text, not in the attribute ${quote(stray)}`;
    return { kind: "fault", text: attributes[stray] ?? "", message };
  }
  if (attributes.encoding !== "base64") return text;
  const bytes = Buffer.from(text, "base64");
  // Node skips what is not base64.
  return /^[\w+/-]*={0,2}$/.test(text.replace(/\s/g, "")) && isUtf8(bytes)
    ? bytes.toString()
    : { kind: "fault", text, message: "Must be UTF-8 text in base64" };
}
