import { type PassThrough, Readable } from "node:stream";
import { ZipFile } from "yazl";
import { wallClock } from "../../../model/dates/wall-clock.ts";
import { invalidRequest } from "../../../model/errors.ts";
import type { ExportOptions } from "../../../model/transfer/export-options.ts";
import { plainText } from "../../../model/values/plain-text.ts";
import { columnLetters } from "../column-letters.ts";
import { maxRows } from "../spreadsheet-limits.ts";
import { linesOf, type Table, type Writer } from "./writer.ts";
import { textCell, valueCell } from "./xlsx-cell.ts";
import { cellStyles, mainNamespace, packageParts, sheetPath, xmlDeclaration } from "./xlsx-package.ts";

/** Past this, a zip file needs a form that has to be chosen before the size is known, and that not all readers take. */
const maxSheetBytes = 2 ** 32 - 2;

/** A workbook with one sheet. Its text is in the cells, since a table of shared strings would grow with the rows. */
export const writeXlsx: Writer = async function* (table, options) {
  const zip = new ZipFile();
  const output = zip.outputStream as PassThrough;
  const sheet = Readable.from(withinSize(sheetXml(table, options)), { objectMode: false });
  sheet.on("error", (error) => output.destroy(error));
  zip.on("error", (error) => output.destroy(error));
  for (const [path, xml] of Object.entries(packageParts(table.name)))
    zip.addBuffer(Buffer.from(xmlDeclaration + xml), path);
  zip.addReadStream(sheet, sheetPath, { compressionLevel: 3 });
  zip.end();
  try {
    yield* output;
  } finally {
    sheet.destroy();
  }
};

async function* sheetXml({ columns, rows }: Table, options: ExportOptions): AsyncIterable<string> {
  const clock = options.timeZone && options.timeZone !== "UTC" ? wallClock(options.timeZone) : undefined;
  const letters = columns.map((_, at) => columnLetters(at));
  let count = 0;
  const row = (cells: (n: string) => string): string => {
    if (++count > maxRows)
      throw invalidRequest(`XLSX holds ${maxRows} rows. Export fewer, or use another format.`, "tooManyRows");
    const n = plainText(count);
    return `<row r="${n}">${cells(n)}</row>`;
  };
  const lines = (block: string | undefined): string =>
    linesOf(block)
      .map((line) => row((n) => textCell(`A${n}`, line, cellStyles.text)))
      .join("");
  const titles = (n: string): string =>
    columns.map(({ title }, at) => textCell(`${letters[at]}${n}`, title, cellStyles.title)).join("");

  // A date in too narrow a column shows as ####.
  const widths = columns.map(({ title, type }, at) => {
    const width = Math.min(Math.max(title.length + 2, type === "datetime" || type === "text" ? 20 : 12), 60);
    return `<col min="${at + 1}" max="${at + 1}" width="${width}" customWidth="1"/>`;
  });
  yield `${xmlDeclaration}<worksheet xmlns="${mainNamespace}"><cols>${widths.join("")}</cols><sheetData>`;
  yield lines(options.header) + (options.headerless ? "" : row(titles));
  for await (const batch of rows) {
    const xml = batch.map((values) =>
      row((n) =>
        columns.map((column, at) => valueCell(`${letters[at]}${n}`, values[at] ?? null, column, clock)).join(""),
      ),
    );
    yield xml.join("");
  }
  yield `${lines(options.footer)}</sheetData></worksheet>`;
}

async function* withinSize(parts: AsyncIterable<string>): AsyncIterable<Buffer> {
  let size = 0;
  for await (const part of parts) {
    const bytes = Buffer.from(part);
    size += bytes.length;
    if (size > maxSheetBytes)
      throw invalidRequest("The sheet would pass 4 GB. Export less, or use another format.", "tooManyRows");
    yield bytes;
  }
}
