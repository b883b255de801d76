import { readSync } from "node:fs";
import { LRUCache } from "lru-cache";
import { badFile } from "../bad-file.ts";
import { Spool } from "../spool.ts";
import { maxCellLength } from "../spreadsheet-limits.ts";

const pageLength = 64;
const cachedCharacters = 4 * 1024 * 1024;

/** A workbook's shared string table. It can be as large as the sheet, so it is kept on disk, in pages. */
export class SharedStrings {
  readonly #file: Spool;
  /** Where each page ends in the file. */
  readonly #ends: number[] = [];
  readonly #pages = new LRUCache<number, readonly string[]>({ maxSize: cachedCharacters });
  #unwritten: string[] = [];

  private constructor(file: Spool) {
    this.#file = file;
  }

  static async create(): Promise<SharedStrings> {
    return new SharedStrings(await Spool.create());
  }

  add(text: string): void {
    // Each cell can refer to it at the cost of a few bytes.
    if (text.length > maxCellLength)
      throw badFile(`The workbook has a text longer than a cell's ${maxCellLength} characters.`);
    this.#unwritten.push(text);
  }

  /** Writes the pages that are full. The last one stays in memory. */
  async flush(): Promise<void> {
    const pages: Buffer[] = [];
    while (this.#unwritten.length >= pageLength) {
      const page = Buffer.from(JSON.stringify(this.#unwritten.splice(0, pageLength)));
      pages.push(page);
      this.#ends.push((this.#ends.at(-1) ?? 0) + page.length);
    }
    if (pages.length > 0) await this.#file.append(Buffer.concat(pages));
  }

  get(index: number): string {
    const page = Math.floor(index / pageLength);
    const text = (page === this.#ends.length ? this.#unwritten : this.#page(page))?.[index % pageLength];
    if (text === undefined) throw badFile("The workbook is damaged: a cell refers to a text that is not there.");
    return text;
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  /**
   * Reads synchronously, since the parser's callback cannot await. The page was just written, so the OS has it cached.
   */
  #page(page: number): readonly string[] | undefined {
    const end = this.#ends[page];
    let texts = this.#pages.get(page);
    if (texts || end === undefined) return texts;
    const start = this.#ends[page - 1] ?? 0;
    const bytes = Buffer.allocUnsafe(end - start);
    readSync(this.#file.descriptor, bytes, 0, bytes.length, start);
    texts = JSON.parse(bytes.toString()) as string[];
    this.#pages.set(page, texts, { size: Math.min(bytes.length + 32 * pageLength, cachedCharacters) });
    return texts;
  }
}
