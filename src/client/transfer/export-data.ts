import { createClient, type Transport } from "@connectrpc/connect";
import { DataService } from "../../../gen/dsrpc/v1/data_service_pb.ts";
import { ExportRequestSchema } from "../../../gen/dsrpc/v1/transfer_pb.ts";
import type { ExportFetch, ExportOptions } from "../../model/transfer/export-options.ts";
import { mediaTypes } from "../../model/transfer/file-format.ts";
import { exportToMessage } from "../../wire/transfer-message.ts";
import { exportPath, messageToQuery } from "../../wire/transfer-query.ts";

export interface ExportCallOptions extends ExportOptions {
  readonly signal?: AbortSignal;
  /** Is told how many rows have been read so far. */
  readonly onProgress?: (rows: number) => void;
}

/** The bytes of the file, as fast as they are taken. It throws if the file is not whole. */
export async function* exportStream(
  transport: Transport,
  fetch: ExportFetch,
  { signal, onProgress, ...options }: ExportCallOptions,
): AsyncGenerator<Uint8Array> {
  // Connect does not end a call whose reader stops.
  const leaving = new AbortController();
  const call = { signal: signal ? AbortSignal.any([signal, leaving.signal]) : leaving.signal };
  try {
    for await (const chunk of createClient(DataService, transport).export(exportToMessage(fetch, options), call)) {
      onProgress?.(chunk.rows);
      yield chunk.data;
    }
  } finally {
    leaving.abort();
  }
}

/** The whole file, for a page to offer as a download. */
export async function exportBlob(transport: Transport, fetch: ExportFetch, options: ExportCallOptions): Promise<Blob> {
  const parts: Uint8Array<ArrayBuffer>[] = [];
  for await (const data of exportStream(transport, fetch, options)) parts.push(data as Uint8Array<ArrayBuffer>);
  return new Blob(parts, { type: mediaTypes[options.format] });
}

/** A link that downloads the file. A browser sends cookies with it, but no bearer token. */
export function exportUrl(baseUrl: string, fetch: ExportFetch, options: ExportOptions): string {
  const query = messageToQuery(ExportRequestSchema, exportToMessage(fetch, options));
  return `${baseUrl.replace(/\/+$/, "")}${exportPath}?${query}`;
}
