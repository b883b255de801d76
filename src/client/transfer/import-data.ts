import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { codeFromHttpStatus, errorFromJson } from "@connectrpc/connect/protocol-connect";
import { ImportOptionsSchema, ImportResponseSchema } from "../../../gen/dsrpc/v1/transfer_pb.ts";
import { type FileFormat, formatOfFile } from "../../model/transfer/file-format.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";
import type { ImportProgress, ImportResult } from "../../model/transfer/import-result.ts";
import { importResultFromMessage, importToMessage } from "../../wire/transfer-message.ts";
import { importPath, messageToQuery, progressMediaType } from "../../wire/transfer-query.ts";
import { upload } from "./upload.ts";

/** How to reach a server by plain HTTP. */
export interface HttpTarget {
  readonly baseUrl: string;
  readonly headers?: HeadersInit;
  readonly credentials?: RequestCredentials;
}

export interface ImportCallOptions extends Omit<ImportOptions, "format"> {
  /** For a `File`, the default is what its extension stands for. */
  readonly format?: FileFormat;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: ImportProgress) => void;
}

/** Sends a file. Bad rows are in the result. A file that cannot be read at all rejects with a `ConnectError`. */
export async function importData(
  { baseUrl, headers: given, credentials }: HttpTarget,
  file: Blob | Uint8Array | string,
  { signal, onProgress, ...options }: ImportCallOptions,
): Promise<ImportResult> {
  const body = file instanceof Blob ? file : new Blob([file as Uint8Array<ArrayBuffer> | string]);
  const format = options.format ?? formatOfFile("name" in body ? String(body.name) : "");
  const query = messageToQuery(
    ImportOptionsSchema,
    importToMessage({ ...options, format } as ImportOptions, body.size),
  );
  const headers = new Headers(given);
  headers.set("accept", progressMediaType);
  headers.set("content-type", "application/octet-stream");

  let rest = "";
  const onText = (text: string): void => {
    rest += text;
    // The last line has no line break, so it stays.
    if (!text.includes("\n")) return;
    const lines = rest.split("\n");
    rest = lines.pop() ?? "";
    for (const { progress } of lines.map(parse)) if (progress) onProgress?.(progress);
  };
  const onSent = (bytes: number): void =>
    onProgress?.({ phase: "uploading", fraction: bytes / (body.size || 1), rows: 0 });
  const url = `${baseUrl.replace(/\/+$/, "")}${importPath}?${query}`;
  const status = await upload({ url, headers, body, credentials, signal, onSent, onText }).catch((cause: unknown) => {
    throw signal?.aborted ? ConnectError.from(signal.reason, Code.Canceled) : noAnswer(baseUrl, cause);
  });

  const last = parse(rest);
  if (last.result)
    return importResultFromMessage(fromJson(ImportResponseSchema, last.result, { ignoreUnknownFields: true }));
  if (status === 200) throw errorFromJson(last.error ?? null, undefined, noAnswer(baseUrl));
  throw errorFromJson(last as JsonValue, undefined, new ConnectError(`HTTP ${status}`, codeFromHttpStatus(status)));
}

/** A proxy may answer with a page of its own. */
function parse(line: string): { progress?: ImportProgress; result?: JsonValue; error?: JsonValue } {
  try {
    return JSON.parse(line) ?? {};
  } catch {
    return {};
  }
}

function noAnswer(baseUrl: string, cause?: unknown): ConnectError {
  const message = `No answer came from ${baseUrl}. If the file got there, see whether it was saved before you repeat it.`;
  return new ConnectError(message, Code.Unavailable, undefined, [], cause);
}
