import { badFile } from "../bad-file.ts";
import { unguardFormula } from "../formula-guard.ts";
import { maxColumns } from "../spreadsheet-limits.ts";
import type { FileRow } from "./sheet.ts";

const [lineFeed, carriageReturn, space, quoteMark] = [10, 13, 32, 34];

/** A class, with a copy of its cells, for the reason given at shortLived. */
class CsvRow implements FileRow {
  constructor(
    readonly number: number,
    readonly cells: readonly (string | null)[],
    readonly fault: string | undefined,
    readonly allQuoted: boolean,
  ) {}
}

/**
 * Splits CSV into rows as its text arrives. An empty cell is null and `""` is empty text. csv-parse tells those apart
 * only through a callback for each cell, which is too slow for an import.
 */
export class CsvSplitter {
  readonly #delimiter: number;
  /** Spaces around cells are layout, not data. */
  readonly #trims: boolean;
  #text = "";
  #at = 0;
  #number = 0;
  /** A long row is not scanned again until there is this much text. */
  #retryAt = 0;
  /** The last row had no line break after it. */
  endsInRow = false;

  constructor(delimiter: string, trims = false) {
    this.#delimiter = delimiter.charCodeAt(0);
    this.#trims = trims;
  }

  /** How much of an unfinished row is held. */
  get held(): number {
    return this.#text.length;
  }

  get nextNumber(): number {
    return this.#number + 1;
  }

  push(text: string, isLast: boolean): FileRow[] {
    this.#text += text;
    const rows: FileRow[] = [];
    if (this.#text.length < this.#retryAt && !isLast) return rows;
    this.#at = 0;
    let start = 0;
    while (start < this.#text.length) {
      const row = this.#row(isLast);
      if (!row) break;
      rows.push(row);
      start = this.#at;
    }
    this.#text = this.#text.slice(start);
    this.#retryAt = this.#text.length * 2;
    return rows;
  }

  /** Undefined when the row may go on in text that is yet to come. */
  #row(isLast: boolean): FileRow | undefined {
    const text = this.#text;
    const cells: (string | null)[] = [];
    let fault: string | undefined;
    let allQuoted = true;
    for (;;) {
      if (this.#trims && this.#delimiter !== space) while (text.charCodeAt(this.#at) === space) this.#at++;
      if (text.charCodeAt(this.#at) === quoteMark) {
        const quoted = this.#quoted();
        if (quoted === undefined && !isLast) return undefined;
        if (quoted === undefined)
          throw badFile(`Row ${this.nextNumber} opens a quote that is never closed. Is the file cut short?`);
        if (this.#plain().trim())
          fault ??= `Cell ${cells.length + 1} goes on after its closing quote. Write a quote inside quotes twice`;
        cells.push(unguardFormula(quoted));
      } else {
        const plain = this.#trims ? this.#plain().trim() : this.#plain();
        allQuoted = false;
        cells.push(plain === "" ? null : unguardFormula(plain));
      }
      // One more than a file may have is kept, to show that there were more. Each delimiter would else cost 8 bytes.
      if (cells.length > maxColumns + 1 && cells.pop()) fault ??= `Has more than ${maxColumns} cells`;
      const end = text.charCodeAt(this.#at++);
      if (end === this.#delimiter) continue;
      if (this.#at >= text.length && end !== lineFeed && !isLast) return undefined;
      if (end === carriageReturn && text.charCodeAt(this.#at) === lineFeed) this.#at++;
      this.endsInRow = Number.isNaN(end);
      return new CsvRow(++this.#number, cells.slice(), fault, allQuoted);
    }
  }

  #plain(): string {
    const text = this.#text;
    const delimiter = this.#delimiter;
    const start = this.#at;
    let at = start;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === delimiter || code === lineFeed || code === carriageReturn) break;
    }
    this.#at = at;
    return text.slice(start, at);
  }

  #quoted(): string | undefined {
    const text = this.#text;
    const start = this.#at + 1;
    let end = text.indexOf('"', start);
    while (end >= 0 && text.charCodeAt(end + 1) === quoteMark) end = text.indexOf('"', end + 2);
    if (end < 0) return undefined;
    this.#at = end + 1;
    return text.slice(start, end).replaceAll('""', '"');
  }
}
