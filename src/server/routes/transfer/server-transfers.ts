import { type Actor, callerFor } from "../../../model/caller.ts";
import { CallError } from "../../../model/errors.ts";
import type { ExportFetch, ExportOptions } from "../../../model/transfer/export-options.ts";
import { type FileFormat, formatOfFile } from "../../../model/transfer/file-format.ts";
import type { ImportOptions } from "../../../model/transfer/import-options.ts";
import type { ImportProgress, ImportResult } from "../../../model/transfer/import-result.ts";
import { readChunks, writeWhole } from "../../../transfer/local-file.ts";
import type { Transfers } from "./transfers.ts";

interface FileCall {
  /** The default is what the file's extension stands for. */
  readonly format?: FileFormat;
  /** The default is the server, which no access rule binds. */
  readonly as?: Actor;
  readonly signal?: AbortSignal;
}

/** Imports and exports for server code. */
export interface ServerTransfers {
  /** Writes the rows of a fetch to a file, which appears only once it is whole. */
  exportToFile(
    path: string,
    fetch: ExportFetch,
    options?: Omit<ExportOptions, "format"> & FileCall,
  ): Promise<{ rows: number }>;
  /** Saves the rows of a file. Bad rows are in the result. A file that cannot be read at all throws a `CallError`. */
  importFromFile(
    path: string,
    options: Omit<ImportOptions, "format"> & FileCall & { readonly onProgress?: (progress: ImportProgress) => void },
  ): Promise<ImportResult>;
}

export function serverTransfers(transfers: Transfers): ServerTransfers {
  return {
    async exportToFile(path, fetch, { as = "server", signal, format = formatOf(path), ...options } = {}) {
      let rows = 0;
      async function* bytes(): AsyncIterable<Uint8Array> {
        for await (const chunk of transfers.export(fetch, { ...options, format }, callerFor(as), signal)) {
          rows = chunk.rows;
          yield chunk.data;
        }
      }
      await writeWhole(path, bytes());
      return { rows };
    },
    importFromFile: async (path, { as = "server", signal, onProgress, format = formatOf(path), ...options }) =>
      readChunks(path, (data, size) =>
        transfers.import({ options: { ...options, format }, data, size, caller: callerFor(as), signal, onProgress }),
      ),
  };
}

function formatOf(path: string): FileFormat {
  const format = formatOfFile(path);
  if (!format) throw new CallError("invalid_argument", `The extension of ${path} tells no format. Give format.`);
  return format;
}
