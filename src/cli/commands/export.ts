import { receiveFile } from "../../client/transfer/receive-file.ts";
import { SetupError } from "../../model/errors.ts";
import type { ExportFetch, ExportOptions } from "../../model/transfer/export-options.ts";
import { writeWhole } from "../../transfer/local-file.ts";
import { connect, counted, formatFor, showProgress, type TransferFlags, withFlagNames } from "./transfer-setup.ts";

export type ExportFlags = TransferFlags &
  Omit<ExportOptions, "format"> &
  Pick<ExportFetch, "operationId" | "match" | "criteria" | "sortBy">;

export async function runExport(dataSource: string, file: string, flags: ExportFlags): Promise<void> {
  const { url, token, operationId, match, criteria, sortBy, ...given } = flags;
  const format = formatFor(file, flags.format);
  const delimiter = format === "csv" && /\.tsv$/i.test(file) ? "\t" : undefined;
  const core = connect(flags);
  // So that the partial file is removed.
  const interrupted = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => interrupted.abort());

  let rows = 0;
  async function* bytes(): AsyncIterable<Uint8Array> {
    const fetch = { dataSource, operationId, match, criteria, sortBy };
    for await (const chunk of receiveFile(core, fetch, { delimiter, ...given, format }, interrupted.signal)) {
      rows = chunk.rows;
      showProgress(counted(rows, "row"));
      yield chunk.data;
    }
  }
  try {
    await writeWhole(file, bytes());
  } catch (cause) {
    throw new SetupError(`${file} was not written: ${withFlagNames((cause as Error).message)}`, { cause });
  } finally {
    showProgress("");
  }
  console.log(`Exported ${counted(rows, "row")} to ${file}.`);
}
