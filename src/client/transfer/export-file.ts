import { ExportRequestSchema } from "../../../gen/dsrpc/v1/transfer_pb.ts";
import type { DSRequest } from "../../model/request.ts";
import { isExportOption } from "../../model/transfer/check-transfer-options.ts";
import type { ExportFetch, ExportOptions } from "../../model/transfer/export-options.ts";
import { mediaTypes } from "../../model/transfer/file-format.ts";
import { exportToMessage } from "../../wire/transfer-message.ts";
import { exportPath, messageToQuery } from "../../wire/transfer-query.ts";
import { contextOf } from "../create-source.ts";
import { buildRequest } from "../requests/build-request.ts";
import type { Query, Range } from "../requests/query.ts";
import type { SourceTypes } from "../schema.ts";
import type { SourceHandle } from "../source.ts";
import { encoded, endpointOf } from "./endpoint-of.ts";
import { receiveFile } from "./receive-file.ts";

/** Which rows to export, and how to write them. */
export type ExportQuery<T extends SourceTypes = SourceTypes> = Query<T> &
  Range &
  Pick<DSRequest, "groupBy" | "summaries" | "afterWhereCriteria"> &
  ExportOptions;

interface ExportControls {
  readonly signal?: AbortSignal;
  /** Is told how many rows have been read so far. */
  readonly onProgress?: (rows: number) => void;
}

/** The bytes of the file, as fast as they are taken. It throws if the file is not whole. */
export async function* exportStream<T extends SourceTypes>(
  source: SourceHandle<T>,
  { signal, onProgress, ...query }: ExportQuery<T> & ExportControls,
): AsyncGenerator<Uint8Array> {
  for await (const { data, rows } of receiveFile(contextOf(source).core, ...split(source, query), signal)) {
    onProgress?.(rows);
    yield data;
  }
}

/** The whole file, for a page to offer as a download. */
export async function exportBlob<T extends SourceTypes>(
  source: SourceHandle<T>,
  query: ExportQuery<T> & ExportControls,
): Promise<Blob> {
  const parts: BlobPart[] = [];
  for await (const data of exportStream(source, query)) parts.push(data as BlobPart);
  return new Blob(parts, { type: mediaTypes[query.format] });
}

/** A link that downloads the file. A browser sends its cookies with it, but not the client's token. */
export function exportUrl<T extends SourceTypes>(source: SourceHandle<T>, query: ExportQuery<T>): string {
  const message = encoded(() => exportToMessage(...split(source, query)));
  return endpointOf(contextOf(source).core).url(`${exportPath}?${messageToQuery(ExportRequestSchema, message)}`);
}

function split(source: SourceHandle, query: object): [ExportFetch, ExportOptions] {
  const part = (ofExport: boolean): { [name: string]: unknown } =>
    Object.fromEntries(Object.entries(query).filter(([name]) => isExportOption(name) === ofExport));
  const { core } = contextOf(source);
  const { timeZone, firstDayOfWeek } = core.settings;
  const fetch = buildRequest(core, source.description, "fetch", part(false));
  if (fetch.include) throw new TypeError("An export cannot have an include. Name related fields in additionalOutputs.");
  return [fetch as ExportFetch, { timeZone, firstDayOfWeek, ...part(true) } as ExportOptions];
}
