import { type FileFormat, formatOfFile } from "../../model/transfer/file-format.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";
import type { ImportResult } from "../../model/transfer/import-result.ts";
import { contextOf } from "../create-source.ts";
import { CallFailedError } from "../errors.ts";
import type { SourceHandle } from "../source.ts";
import { type ImportControls, sendFile } from "./send-file.ts";

export interface ImportFileOptions extends Omit<ImportOptions, "dataSource" | "format">, ImportControls {
  /** For a `File`, the default is what its extension stands for. */
  readonly format?: FileFormat;
}

/** Saves the rows of a file. Bad rows are in the result. A file that cannot be read at all rejects. */
export async function importFile(
  source: SourceHandle,
  file: Blob | Uint8Array | string,
  { signal, onProgress, ...given }: ImportFileOptions = {},
): Promise<ImportResult> {
  const { core } = contextOf(source);
  const dataSource = source.description.id;
  const body = file instanceof Blob ? file : new Blob([file as BlobPart]);
  const format = given.format ?? formatOfFile("name" in body ? String(body.name) : "");
  const options = { timeZone: core.settings.timeZone, ...given, dataSource, format } as ImportOptions;
  const dropCaches = (): void => core.writes.emit([{ request: { dataSource, operationType: "add" } }]);
  try {
    const result = await sendFile(core, body, options, { signal, onProgress });
    if (result.saved) dropCaches();
    return result;
  } catch (error) {
    if (error instanceof CallFailedError && error.maybeSaved) dropCaches();
    throw error;
  }
}
