import type { DSRequest } from "../request.ts";
import type { FileFormat } from "./file-format.ts";

/** The fetch whose rows are exported. Without `endRow`, all of them are. */
export type ExportFetch = Omit<DSRequest, "operationType"> & { readonly operationType?: "fetch" };

/** How the rows of a fetch are written to a file. */
export interface ExportOptions {
  readonly format: FileFormat;
  /** The fields to write, in order. The default is all that the fetch returns. */
  readonly fields?: readonly string[];
  /** Column titles, by field name. */
  readonly titles?: { readonly [field: string]: string };
  /** Heads the other columns with their fields' titles instead of their names. */
  readonly useTitles?: boolean;
  /** Writes a value map's label, and the name of a related record, instead of what is stored. */
  readonly displayValues?: boolean;
  /** CSV: the character between cells. The default is a comma. */
  readonly delimiter?: string;
  /** CSV, JSON and XML. The default is `crlf` for CSV, and otherwise `lf`. */
  readonly lineBreak?: "crlf" | "lf";
  /** CSV: starts with a byte-order mark, by which Excel knows UTF-8. */
  readonly byteOrderMark?: boolean;
  /** CSV and XLSX: text above the table. */
  readonly header?: string;
  /** CSV and XLSX: text below the table. */
  readonly footer?: string;
  /** CSV and XLSX: leaves out the row of titles. */
  readonly headerless?: boolean;
  /** The IANA zone of relative dates, and of the times in XLSX. The default is UTC. */
  readonly timeZone?: string;
  /** For relative dates. 0 is Sunday, the default. */
  readonly firstDayOfWeek?: number;
}

/** The next part of an exported file. */
export interface ExportChunk {
  readonly data: Uint8Array;
  /** How many rows have been read so far. */
  readonly rows: number;
}
