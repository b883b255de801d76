import type { Value } from "../../../model/values/value.ts";
import { isNumeric } from "../../../model/values/value-type.ts";
import type { ExportColumn } from "../../export/plan-export.ts";
import { guardFormula } from "../formula-guard.ts";
import { lineEnd, linesOf, textOf, type Writer } from "./writer.ts";

/** Every usual delimiter is among these, since a spreadsheet may split on another than ours and so find a formula. */
const needsQuotes = /^$|^\s|\s$|[",;\t\r\n]/;

/** RFC 4180. As in PostgreSQL's COPY, a null is an empty cell, and empty text is `""`. */
export const writeCsv: Writer = async function* ({ columns, rows }, options) {
  const delimiter = options.delimiter || ",";
  const end = lineEnd(options);
  const quoted = (text: string): string =>
    needsQuotes.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  const text = (value: string): string => quoted(guardFormula(value));
  const cell = (value: Value, column: ExportColumn): string => {
    if (value === null) return "";
    const written = textOf(value, column);
    return isNumeric(column.type) && /^-?\d[\d.e+-]*$/.test(written) ? quoted(written) : text(written);
  };
  const lines = (block: string | undefined): string =>
    linesOf(block)
      .map((line) => (line && text(line)) + end)
      .join("");

  const titles = options.headerless ? "" : columns.map(({ title }) => text(title)).join(delimiter) + end;
  yield (options.byteOrderMark ? "\uFEFF" : "") + lines(options.header) + titles;
  for await (const batch of rows) {
    yield batch.map((row) => columns.map((column, at) => cell(row[at] ?? null, column)).join(delimiter) + end).join("");
  }
  yield lines(options.footer);
};
