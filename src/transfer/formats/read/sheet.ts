import type { Limits } from "../../../model/runtime/limits.ts";
import type { MemoryAccount } from "../../../model/runtime/memory-account.ts";
import type { ImportOptions } from "../../../model/transfer/import-options.ts";
import type { Spool } from "../spool.ts";

/** What a file has in one place. `null` is an empty cell, and `undefined` a field that a record does not mention. */
export type Cell = string | null | undefined | TypedCell;

/** A cell whose file says what it is. `text` is how it is shown. */
export type TypedCell = { readonly text: string } & (
  | { readonly kind: "number" | "boolean" | "moment" }
  /** A spreadsheet's number. `text` has the 15 digits that it shows, and `stored` all that it keeps. */
  | { readonly kind: "rounded"; readonly stored: string; readonly padded?: string }
  /** A list or an object. */
  | { readonly kind: "json" }
  | { readonly kind: "fault"; readonly message: string }
);

export interface FileRow {
  /** As a spreadsheet numbers it. For JSON and XML, the record's place. */
  readonly number: number;
  readonly cells: readonly Cell[];
  /** What is wrong with its shape. */
  readonly fault?: string;
  /** In CSV: each of its cells is in quotes. */
  readonly allQuoted?: boolean;
}

export interface Batch {
  readonly rows: readonly FileRow[];
  /** How much of the file has been read. */
  readonly fraction: number;
}

/** The table in a file. */
export interface Sheet {
  /** In JSON and XML a record may bring a new one, so the list grows as the rows are read. */
  readonly titles: readonly string[];
  /** Whether the point in 1.234 is a decimal point, unless the file shows otherwise. */
  readonly usesPoint: boolean;
  /** Whether text is a JSON field's value itself, and not JSON yet to be parsed. */
  readonly textIsValue?: boolean;
  /** The rows below the titles, from the start each time. */
  read(): AsyncIterable<Batch>;
  close?(): Promise<void>;
}

export interface ReadSetup {
  readonly file: Spool;
  readonly options: ImportOptions;
  readonly limits: Limits;
  readonly memory?: MemoryAccount;
  readonly signal?: AbortSignal;
  /** Whether a title names a field. */
  isKnown(title: string): boolean;
  /** Adds a note to the result, about a guess that was made in reading the file. */
  note(text: string): void;
}

export type Reader = (setup: ReadSetup) => Promise<Sheet>;

export function cellText(cell: Cell): string {
  return typeof cell === "string" ? cell : (cell?.text ?? "");
}

export function isBlank(cell: Cell): boolean {
  return cellText(cell).trim() === "";
}

/** The titles of a format in which each record names its own fields. */
export class DiscoveredTitles {
  readonly list: string[] = [];
  readonly #places = new Map<string, number>();

  placeOf(title: string): number {
    let place = this.#places.get(title);
    if (place === undefined) {
      place = this.list.push(title) - 1;
      this.#places.set(title, place);
    }
    return place;
  }
}
