import { EngineCall, type Runtime } from "../../engine/engine.ts";
import type { Caller } from "../../model/caller.ts";
import { checkExportOptions } from "../../model/transfer/check-transfer-options.ts";
import type { ExportChunk, ExportFetch, ExportOptions } from "../../model/transfer/export-options.ts";
import type { FileFormat } from "../../model/transfer/file-format.ts";
import type { Table, Writer } from "../formats/write/writer.ts";
import { exportRows } from "./export-rows.ts";
import { planExport } from "./plan-export.ts";

export interface ExportCall {
  readonly fetch: ExportFetch;
  readonly options: ExportOptions;
  readonly caller: Caller;
  readonly signal?: AbortSignal;
}

const writers: Record<FileFormat, () => Promise<Writer>> = {
  csv: async () => (await import("../formats/write/write-csv.ts")).writeCsv,
  xlsx: async () => (await import("../formats/write/write-xlsx.ts")).writeXlsx,
  json: async () => (await import("../formats/write/write-json.ts")).writeJson,
  xml: async () => (await import("../formats/write/write-xml.ts")).writeXml,
};

/** Well below the 4 MB that gRPC clients take in one message. */
const maxChunkBytes = 256 * 1024;

/** The rows of a fetch as a file. Rows are read only as fast as its bytes are taken. */
export async function* exportFile(
  runtime: Runtime,
  { fetch, options, caller, signal }: ExportCall,
): AsyncIterable<ExportChunk> {
  checkExportOptions(options);
  const { timeZone, firstDayOfWeek } = options;
  const request = { ...fetch, operationType: fetch.operationType ?? "fetch" };
  const call = new EngineCall(runtime, { caller, kind: "export", signal, timeZone, firstDayOfWeek });
  const plan = planExport(call, request, options);
  const write = await writers[options.format]();

  const batches = exportRows(call, plan)[Symbol.asyncIterator]();
  let rows = 0;
  try {
    // A fetch that fails at once does so before any byte has gone out.
    let next = await batches.next();
    async function* counted(): Table["rows"] {
      for (; !next.done; next = await batches.next()) {
        rows += next.value.length;
        yield next.value;
      }
    }
    for await (const part of write(
      { name: plan.fetch.source.title, columns: plan.columns, rows: counted() },
      options,
    )) {
      const bytes = typeof part === "string" ? Buffer.from(part) : part;
      for (let at = 0; at < bytes.length; at += maxChunkBytes)
        yield { data: bytes.subarray(at, at + maxChunkBytes), rows };
    }
  } finally {
    await batches.return?.();
  }
}
