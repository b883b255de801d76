import { badFile, quote } from "../bad-file.ts";
import { columnIndex } from "../column-letters.ts";
import { maxColumns } from "../spreadsheet-limits.ts";
import { acceptTitles, findTitles, firstRows, hasContent, strayCell, type TitleRow } from "./find-titles.ts";
import { SharedStrings } from "./shared-strings.ts";
import type { Batch, Cell, FileRow, Reader, ReadSetup } from "./sheet.ts";
import { decodeText, numberCell, RichText } from "./xlsx-values.ts";
import { readWorkbook, type Workbook } from "./xlsx-workbook.ts";
import { XmlFeed } from "./xml-feed.ts";
import { ZipArchive } from "./zip-archive.ts";

export const readXlsx: Reader = async (setup) => {
  const zip = await ZipArchive.open(setup);
  const strings = await SharedStrings.create();
  try {
    const workbook = await readWorkbook(zip, strings, setup);
    const rowsOf = (path: string): AsyncIterable<Batch> => readRows(zip, path, workbook, setup);
    const { path, found } = await chooseSheet(workbook, rowsOf, setup);
    const { number, titles } = acceptTitles(found, setup);
    return {
      titles,
      usesPoint: false,
      async *read() {
        for await (const { rows, fraction } of rowsOf(path)) {
          const below = rows.filter((row) => row.number > number && hasContent(row));
          yield { rows: below.map((row) => ({ ...row, fault: strayCell(row, titles) })), fraction };
        }
      },
      close: () => strings.close(),
    };
  } catch (error) {
    await strings.close();
    throw error;
  }
};

/** The sheet whose titles name the most fields. Where several do alike, the sender has to say. */
async function chooseSheet(
  { sheets }: Workbook,
  rowsOf: (path: string) => AsyncIterable<Batch>,
  setup: ReadSetup,
): Promise<{ path: string; found?: TitleRow }> {
  const filled: { name: string; path: string; found: TitleRow }[] = [];
  for (const sheet of sheets) {
    const found = findTitles(await firstRows(rowsOf(sheet.path), setup), setup);
    if (found) filled.push({ ...sheet, found });
  }
  const [best, next] = filled.sort((a, b) => b.found.known - a.found.known);
  if (best && next) {
    const names = `${quote(best.name)} and ${quote(next.name)}`;
    if (best.found.known === next.found.known) throw badFile(`The sheets ${names} fit alike. Name one, with sheet.`);
    setup.note(`Only the sheet ${quote(best.name)} was read. To read another, set sheet.`);
  }
  return best ?? { path: "" };
}

async function* readRows(
  zip: ZipArchive,
  path: string,
  workbook: Workbook,
  { limits }: ReadSetup,
): AsyncIterable<Batch> {
  const rich = new RichText();
  let rows: FileRow[] = [];
  let row = { number: 0, cells: [] as Cell[] };
  let cell: RawCell = { column: -1 };
  let inValue = false;
  let inRow = false;

  const feed: XmlFeed = new XmlFeed("The workbook", limits.maxRequestBytes, {
    open(element, { r, t, s }) {
      rich.open(element);
      inValue = element === "v";
      if (element === "c") cell = { column: r ? columnIndex(r) : cell.column + 1, type: t, style: s };
      else if (element === "f") cell.hasFormula = true;
      else if (element === "row") {
        const number = r ? Number(r) : row.number + 1;
        if (inRow || !Number.isInteger(number) || number <= row.number || number >= 2 ** 31)
          throw damaged(`the row after row ${row.number} is out of order`);
        [row, cell, inRow] = [{ number, cells: [] }, { column: -1 }, true];
      }
    },
    text(text) {
      if (inValue) cell.value = (cell.value ?? "") + text;
      else rich.text(text);
    },
    close(element) {
      rich.close(element);
      inValue = false;
      if (element === "is") cell.value = rich.take();
      else if (element === "c") {
        if (!inRow || cell.column < 0 || cell.column >= maxColumns || row.cells[cell.column] !== undefined)
          throw damaged(`a cell at row ${row.number} has no place of its own`);
        const value = cellOf(cell, workbook);
        if (value !== null) row.cells[cell.column] = value;
      } else if (element === "row") {
        rows.push(row);
        inRow = false;
        feed.release();
      }
    },
  });
  for await (const { text, fraction } of zip.text(path)) {
    feed.push(text, fraction === 1);
    yield { rows, fraction };
    rows = [];
  }
}

function damaged(problem: string): Error {
  return badFile(`The workbook is damaged: ${problem}.`);
}

interface RawCell {
  readonly column: number;
  readonly type?: string;
  readonly style?: string;
  value?: string;
  hasFormula?: boolean;
}

function cellOf({ type, style = "0", value, hasFormula }: RawCell, { strings, styles, from1904 }: Workbook): Cell {
  if (value === undefined) {
    const message = "Is a formula that has not been worked out. Open the workbook and save it again";
    return hasFormula && type !== "str" ? { kind: "fault", text: "=", message } : null;
  }
  switch (type) {
    case "s":
      return strings.get(Number(value));
    case "inlineStr":
      return value;
    case "str":
      return decodeText(value);
    case "b":
      return /^(0|1|true|false)$/i.test(value)
        ? { kind: "boolean", text: String(/^[1t]/i.test(value)) }
        : { kind: "fault", text: value, message: "Is marked as true or false, but is neither" };
    case "d":
      return { kind: "moment", text: value };
    case "e":
      return { kind: "fault", text: value, message: "Is an error of the spreadsheet's" };
    default:
      return numberCell(value.trim(), styles[Number(style)], from1904);
  }
}
