import type { ExportOptions } from "../../../model/transfer/export-options.ts";
import { plainText } from "../../../model/values/plain-text.ts";
import type { Value } from "../../../model/values/value.ts";
import type { ExportColumn } from "../../export/plan-export.ts";

export interface Table {
  readonly name: string;
  readonly columns: readonly ExportColumn[];
  /** Some rows at a time, each with a value for each column. */
  readonly rows: AsyncIterable<readonly (readonly Value[])[]>;
}

/** Writes a table in one format. Text is sent as UTF-8. */
export type Writer = (table: Table, options: ExportOptions) => AsyncIterable<string | Uint8Array>;

/** A value where a format has only text. Lists and JSON are written as JSON. */
export function textOf(value: Value, { type, multiple }: ExportColumn): string {
  return multiple || type === "json" || typeof value === "object" ? JSON.stringify(value) : plainText(value);
}

export function lineEnd({ format, lineBreak = format === "csv" ? "crlf" : "lf" }: ExportOptions): string {
  return lineBreak === "crlf" ? "\r\n" : "\n";
}

/** The rows of a header or a footer. */
export function linesOf(text: string | undefined): string[] {
  return text ? text.split(/\r\n|\r|\n/) : [];
}
