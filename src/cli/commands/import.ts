import { openAsBlob } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { CallFailedError } from "../../client/errors.ts";
import { sendFile } from "../../client/transfer/send-file.ts";
import { SetupError } from "../../model/errors.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";
import type { CellError, ImportProgress, ImportResult } from "../../model/transfer/import-result.ts";
import { quote } from "../../transfer/formats/bad-file.ts";
import { writeCsv } from "../../transfer/formats/write/write-csv.ts";
import { writeWhole } from "../../transfer/local-file.ts";
import { asOneLine } from "../problems.ts";
import { connect, counted, formatFor, showProgress, type TransferFlags, withFlagNames } from "./transfer-setup.ts";

export type ImportFlags = TransferFlags & Omit<ImportOptions, "dataSource" | "format"> & { readonly rejects?: string };

const barWidth = 30;

/** Fails if any row is rejected, even where the others are saved. */
export async function runImport(dataSource: string, file: string, flags: ImportFlags): Promise<void> {
  const { url, token, rejects, ...given } = flags;
  const options = { ...given, dataSource, format: formatFor(file, flags.format) };
  const core = connect(flags);
  let result: ImportResult;
  try {
    result = await sendFile(core, await blobOf(file), options, { onProgress: showBar });
  } catch (cause) {
    const doubt =
      cause instanceof CallFailedError && cause.maybeSaved ? " See whether it was saved before you repeat it." : "";
    throw new SetupError(`${file}: ${withFlagNames((cause as Error).message)}${doubt}`, { cause });
  } finally {
    showProgress("");
  }

  for (const note of result.notes) console.error(asOneLine(`${file}: ${withFlagNames(note)}`));
  for (const record of result.preview) console.log(JSON.stringify(record));
  for (const { row, errors } of result.rejected) {
    for (const error of errors) console.error(asOneLine(`${file}, row ${row}${describe(error)}`));
  }
  const summary = summaryOf(result, options);
  if (result.saved || options.dryRun) console.log(summary);
  if (rejects) await writeRejects(rejects, result);
  if (result.rejected.length === 0) return;
  const count = `${result.stoppedEarly ? "Stopped after" : "Rejected"} ${counted(result.rejected.length, "bad row")}.`;
  throw new SetupError(result.saved || options.dryRun ? count : `${count} ${summary}`);
}

/** A pipe has no size, and can be read only once. */
async function blobOf(file: string): Promise<Blob> {
  const stats = await stat(file).catch((error: NodeJS.ErrnoException) => {
    throw error.code === "ENOENT" ? new Error("There is no such file.") : error;
  });
  return stats.isFile() ? openAsBlob(file) : new Blob([await readFile(file)]);
}

function showBar({ phase, fraction, rows }: ImportProgress): void {
  const bar = "#".repeat(Math.round(fraction * barWidth)).padEnd(barWidth, ".");
  showProgress(`${phase} [${bar}] ${Math.floor(fraction * 100)}%${rows > 0 ? `, ${counted(rows, "row")}` : ""}`);
}

function describe({ column, field, value, message }: CellError): string {
  const place = column ? `, column ${quote(column)}, value ${quote(value)}` : field && `, field ${quote(field)}`;
  return `${place}: ${withFlagNames(message)}`;
}

function summaryOf({ saved, added, updated }: ImportResult, { dryRun, updateExisting }: ImportOptions): string {
  if (dryRun)
    return `Would add ${counted(added, "row")}${updateExisting ? ` and update ${updated}` : ""}. Nothing was saved.`;
  return saved
    ? `Added ${counted(added, "row")}${updateExisting ? ` and updated ${updated}` : ""}.`
    : "Nothing was saved.";
}

/** The rows as they were, each followed by its reasons. */
async function writeRejects(path: string, { columns, rejected }: ImportResult): Promise<void> {
  const width = Math.max(columns.length, ...rejected.map(({ cells }) => cells.length));
  const titles = [...Array.from({ length: width }, (_, at) => columns[at]?.title ?? ""), "Rejected because"];
  async function* rows(): AsyncIterable<(string | null)[][]> {
    yield rejected.map(({ row, cells, errors }) => [
      ...Array.from({ length: width }, (_, at) => cells[at] || null),
      errors.map((error) => `Row ${row}${describe(error)}`).join("\n"),
    ]);
  }
  const table = {
    name: "",
    columns: titles.map((title) => ({ name: title, title, type: "text", multiple: false }) as const),
    rows: rows(),
  };
  await writeWhole(path, writeCsv(table, { format: "csv", byteOrderMark: true }));
}
