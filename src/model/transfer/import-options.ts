import type { FileFormat } from "./file-format.ts";

export type DateOrder = "dmy" | "mdy" | "ymd";
export type DecimalSeparator = "." | ",";

/** Where the rows of a file go, and how it is read. */
export interface ImportOptions {
  readonly dataSource: string;
  readonly format: FileFormat;
  /** Chooses the add operation, and the update operation if there is one with this id. */
  readonly operationId?: string;
  /** Updates the record that has a row's key, and adds the row only if there is none. */
  readonly updateExisting?: boolean;
  /** With `updateExisting`: the fields by which a record is found. The default is the primary key. */
  readonly keyFields?: readonly string[];
  /** Saves the good rows even if others are rejected. The default is all or nothing. */
  readonly keepGoodRows?: boolean;
  /** Reports what would happen, and saves nothing. */
  readonly dryRun?: boolean;
  /** Fields by column title, where the two do not match by themselves. `""` leaves the column out. */
  readonly columns?: { readonly [title: string]: string };
  /** Leaves out the columns that match no field, instead of refusing the file. */
  readonly ignoreUnknownColumns?: boolean;
  /** Takes a cell as a label, or as the name of a related record, even where it could be a stored value. */
  readonly displayValues?: boolean;
  /** CSV: the character between cells. The default is found from the file. */
  readonly delimiter?: string;
  /** The text's encoding, such as `windows-1250`. The default is found from the file. */
  readonly encoding?: string;
  /** Settles numbers such as 1,234. */
  readonly decimalSeparator?: DecimalSeparator;
  /** Settles dates such as 03/04/2026. */
  readonly dateOrder?: DateOrder;
  /** The IANA zone of times that name none. The default is UTC. */
  readonly timeZone?: string;
  /** XLSX: the sheet's name. */
  readonly sheet?: string;
  /** CSV and XLSX: the number of the row with the titles, counted from 1. The default is found from the file. */
  readonly headerRow?: number;
}
