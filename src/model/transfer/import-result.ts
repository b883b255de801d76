import type { DSRecord } from "../values/value.ts";

/** What became of a file's rows. A file that cannot be read at all fails the call instead. */
export interface ImportResult {
  /** Whether the rows that were not rejected are now stored. */
  readonly saved: boolean;
  /** How many rows were added, or in a dry run would be. */
  readonly added: number;
  /** How many records were updated, or in a dry run would be. */
  readonly updated: number;
  /** The bad rows, in the file's order. */
  readonly rejected: readonly RejectedRow[];
  /** So many rows were rejected that the rest of the file was not looked at. */
  readonly stoppedEarly: boolean;
  /** The file's columns, in order. `field` is empty for one that was left out. */
  readonly columns: readonly { readonly title: string; readonly field: string }[];
  /** In a dry run, the first rows as they were understood. */
  readonly preview: readonly DSRecord[];
  /** What was decided or left out in reading the file, for the person who sent it. */
  readonly notes: readonly string[];
}

export interface RejectedRow {
  /** Its number as a spreadsheet shows it. In JSON and XML, the record's place, counted from 1. */
  readonly row: number;
  /** Its cells as text, in the order of the columns. */
  readonly cells: readonly string[];
  readonly errors: readonly CellError[];
}

export interface CellError {
  /** The column's title in the file. Empty when the fault is in no column. */
  readonly column: string;
  /** Empty when the fault concerns the whole row. */
  readonly field: string;
  readonly value: string;
  readonly message: string;
}

export interface ImportProgress {
  /** The server takes in the whole file before it saves a row. */
  readonly phase: "uploading" | "saving";
  /** How much of this phase is done, from 0 to 1. */
  readonly fraction: number;
  /** How many rows have been read. */
  readonly rows: number;
}
