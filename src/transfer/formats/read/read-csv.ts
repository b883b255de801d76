import { badFile, pastLimit } from "../bad-file.ts";
import { CsvSplitter } from "./csv-splitter.ts";
import { openText, type TextSource } from "./decode-text.ts";
import { acceptTitles, findTitles, firstRows, hasContent, strayCell, type TitleRow } from "./find-titles.ts";
import type { Batch, FileRow, Reader, ReadSetup } from "./sheet.ts";

const usualDelimiters = [",", ";", "\t", "|"];

/** Excel takes the delimiter from this line, and does not count it as a row. */
const separatorLine = /^"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)/i;

export const readCsv: Reader = async (setup) => {
  const text = await openText(setup);
  let start = "";
  for await (const chunk of text()) {
    start = chunk.text;
    break;
  }
  if (/^\s*(<\?xml|<!doctype|<html|\[\s*\{\s*"|\{\s*")/i.test(start))
    throw badFile("The file is not CSV: it looks like JSON, XML or HTML. Give its true format.");
  const [line = "", stated] = separatorLine.exec(start) ?? [];
  const split = (splitter: CsvSplitter): AsyncIterable<Batch> => splitText(text, line.length, splitter, setup);
  const peek = (splitter: CsvSplitter): AsyncIterable<Batch> => splitText(text, line.length, splitter, setup, 4096);

  const given = setup.options.delimiter || stated;
  const { delimiter, found } = await findDelimiter(given ? [given] : usualDelimiters, peek, setup);
  const { number, titles, allQuoted } = acceptTitles(found, setup);
  // Some programs quote every cell, needed or not. There `""` is an empty cell like any other.
  const quotesAll = allQuoted && titles.some((title) => /^\w+( \w+)*$/.test(title));
  const trims = titles.length > 1 && titles.slice(1).every((title) => title !== title.trim());

  return {
    titles,
    // A file of one column has no delimiter to go by.
    usesPoint: delimiter === "," && (titles.length > 1 || given !== undefined),
    async *read() {
      const splitter = new CsvSplitter(delimiter, trims);
      for await (const { rows, fraction } of split(splitter)) {
        const below = rows.filter((row) => row.number > number && hasContent(row));
        const last = below.at(-1);
        if (last && last === rows.at(-1) && splitter.endsInRow && last.cells.length < titles.length) {
          throw badFile(`The file ends in the middle of row ${last.number}. Is it cut short?`);
        }
        yield { rows: below.map((row) => withFault(quotesAll ? withNulls(row) : row, titles, delimiter)), fraction };
      }
    },
  };
};

/** With `lead`, so many characters come as a batch of their own, for a reader that wants only the first rows. */
async function* splitText(
  text: TextSource,
  skipped: number,
  splitter: CsvSplitter,
  { limits }: ReadSetup,
  lead = 0,
): AsyncIterable<Batch> {
  let skip = skipped;
  for await (const { text: part, fraction } of text()) {
    if (lead > 0 && splitter.nextNumber === 1 && part.length > skip + lead) {
      yield { rows: splitter.push(part.slice(skip, skip + lead), false), fraction: 0 };
      skip += lead;
    }
    // Old programs end a file with Ctrl-Z.
    const end = fraction === 1 && part.endsWith("\x1a") ? -1 : undefined;
    yield { rows: splitter.push(part.slice(skip, end), fraction === 1), fraction };
    skip = 0;
    if (splitter.held > limits.maxRequestBytes) {
      throw pastLimit(
        `Row ${splitter.nextNumber} lacks a closing quote, or`,
        "maxRequestBytes",
        limits.maxRequestBytes,
      );
    }
  }
}

/** The one under which the most titles name fields, or failing that, there are the most titles. */
async function findDelimiter(
  candidates: readonly string[],
  split: (splitter: CsvSplitter) => AsyncIterable<Batch>,
  setup: ReadSetup,
): Promise<{ delimiter: string; found?: TitleRow }> {
  const trials: { delimiter: string; found?: TitleRow }[] = [];
  const failures: unknown[] = [];
  for (const delimiter of candidates) {
    try {
      trials.push({ delimiter, found: findTitles(await firstRows(split(new CsvSplitter(delimiter)), setup), setup) });
    } catch (error) {
      failures.push(error);
    }
  }
  const known = ({ found }: (typeof trials)[number]): number => found?.known ?? 0;
  const width = ({ found }: (typeof trials)[number]): number => found?.titles.length ?? 0;
  const [best] = trials.sort((a, b) => known(b) - known(a) || width(b) - width(a));
  // Under a wrong delimiter, a file that is broken may pass for one column with an odd title.
  if (!best || (known(best) === 0 && failures.length > 0)) throw failures[0];
  return best;
}

function withNulls(row: FileRow): FileRow {
  return row.allQuoted ? { ...row, cells: row.cells.map((cell) => cell || null) } : row;
}

function withFault(row: FileRow, titles: readonly string[], delimiter: string): FileRow {
  const count = row.cells.length;
  if (row.fault) return row;
  if (count < titles.length)
    return { ...row, fault: `Has ${count} of the ${titles.length} cells that the titles call for` };
  const stray = strayCell(row, titles);
  return stray ? { ...row, fault: `${stray}. A cell that holds ${JSON.stringify(delimiter)} must be in quotes` } : row;
}
