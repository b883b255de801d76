import { badFile } from "../bad-file.ts";
import { columnLetters } from "../column-letters.ts";
import { cellText, type FileRow, isBlank, type ReadSetup } from "./sheet.ts";

/** The row of titles in a grid. */
export interface TitleRow {
  readonly number: number;
  /** Up to the last that is not blank. */
  readonly titles: readonly string[];
  /** How many of them name fields. */
  readonly known: number;
  readonly above: readonly FileRow[];
  readonly allQuoted?: boolean;
}

/** The titles are among this many of the first rows that are not empty. */
const searchedRows = 30;

export function hasContent({ cells }: FileRow): boolean {
  return !cells.every(isBlank);
}

/** Takes rows from the start of a grid until its titles must be among them. */
export async function firstRows(
  batches: AsyncIterable<{ rows: readonly FileRow[] }>,
  { options }: ReadSetup,
): Promise<FileRow[]> {
  const first: FileRow[] = [];
  for await (const { rows } of batches) {
    for (const row of rows) {
      if (row.number >= (options.headerRow ?? 0) && hasContent(row) && first.push(row) === searchedRows) return first;
    }
  }
  return first;
}

/** The first of the rows that name the most fields, or where none names any, of the widest. */
export function findTitles(rows: readonly FileRow[], { options, isKnown }: ReadSetup): TitleRow | undefined {
  let best: TitleRow | undefined;
  for (const [at, { number, cells, allQuoted }] of rows.entries()) {
    if (options.headerRow && number !== options.headerRow) continue;
    const titles = Array.from(cells.slice(0, cells.findLastIndex((cell) => !isBlank(cell)) + 1), cellText);
    const known = titles.filter(isKnown).length;
    const isBetter = !best || known > best.known || (best.known === 0 && titles.length > best.titles.length);
    if (isBetter) best = { number, titles, known, allQuoted, above: rows.slice(0, at) };
  }
  return best;
}

/** Says what is skipped above the titles, and refuses to skip what looks like a row of the table. */
export function acceptTitles(found: TitleRow | undefined, { options, note }: ReadSetup): TitleRow {
  if (!found)
    throw badFile(
      options.headerRow ? `Row ${options.headerRow} has no titles. Check headerRow.` : "The file has no rows.",
    );
  const { number, titles, above } = found;
  const filled = (texts: readonly string[]): number => texts.filter((text) => text.trim()).length;
  const wide = above.find(({ cells }) => filled(cells.map(cellText)) >= Math.max(filled(titles), 2));
  if (wide) {
    throw badFile(
      `The titles seem to be in row ${number}, but row ${wide.number} is as full. Set headerRow to their row.`,
    );
  }
  if (above.length > 0) note(`The titles are in row ${number}. What is above them was skipped.`);
  return found;
}

/** A value under no title would be lost. */
export function strayCell({ cells }: FileRow, titles: readonly string[]): string | undefined {
  for (let at = 0; at < cells.length; at++) {
    if (!titles[at]?.trim() && !isBlank(cells[at]))
      return `Has a value in column ${columnLetters(at)}, which has no title`;
  }
  return undefined;
}
