import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { ImportOptionsSchema, ImportResponseSchema } from "../../../gen/dsrpc/v1/transfer_pb.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";
import type { ImportProgress, ImportResult } from "../../model/transfer/import-result.ts";
import { importResultFromMessage, importToMessage } from "../../wire/transfer-message.ts";
import { importPath, messageToQuery, progressMediaType } from "../../wire/transfer-query.ts";
import type { Core } from "../calls/core.ts";
import { type ErrorJson, errorFromJson, errorFromResponse } from "../calls/read-error.ts";
import { sendWithRetries } from "../calls/send-with-retries.ts";
import type { Attempt } from "../calls/transport.ts";
import type { ClientOptions } from "../client-options.ts";
import { unreachable } from "../errors.ts";
import { encoded, endpointOf } from "./endpoint-of.ts";
import { upload } from "./upload.ts";

export interface ImportControls {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: ImportProgress) => void;
}

/** A line of the server's reply. */
interface Line extends ErrorJson {
  readonly progress?: ImportProgress;
  readonly result?: JsonValue;
}

/** Runs an import. It is sent again after a login, but never after a failure, which may have come after the commit. */
export async function sendFile(
  core: Core,
  body: Blob,
  options: ImportOptions,
  { signal, onProgress }: ImportControls,
): Promise<ImportResult> {
  const endpoint = endpointOf(core);
  const query = messageToQuery(
    ImportOptionsSchema,
    encoded(() => importToMessage(options, body.size)),
  );
  const { fetch } = core.settings as ClientOptions;

  const send = async (attempt: Attempt): Promise<ImportResult> => {
    const headers = endpoint.headers(attempt);
    headers.set("accept", progressMediaType);
    headers.set("content-type", "application/octet-stream");
    // The last line has no line break after it, so it is what remains here.
    let rest = "";
    const onText = (text: string): void => {
      rest += text;
      if (!text.includes("\n")) return;
      const lines = rest.split("\n");
      rest = lines.pop() ?? "";
      for (const { progress } of lines.map(parse)) if (progress) onProgress?.(progress);
    };
    const onSent = (bytes: number): void =>
      onProgress?.({ phase: "uploading", fraction: bytes / (body.size || 1), rows: 0 });
    const lost = (cause?: unknown): Error => unreachable(`No answer from ${endpoint.url("")}.`, cause);
    const request = {
      url: endpoint.url(`${importPath}?${query}`),
      headers,
      body,
      signal: attempt.signal,
      onSent,
      onText,
    };
    const reply = await upload(request, fetch).catch((cause) => Promise.reject(lost(cause)));

    if (reply.status !== 200) throw await errorFromResponse(new Response(rest || null, reply));
    const { result, ...refusal } = parse(rest);
    if (result) return importResultFromMessage(fromJson(ImportResponseSchema, result, { ignoreUnknownFields: true }));
    throw refusal.error ? errorFromJson(refusal, "unknown", "The import failed.") : lost();
  };
  return core.track(sendWithRetries(core, send, { signal, timeoutMs: 0, repeatable: false, writes: !options.dryRun }));
}

/** A proxy may answer with a page of its own. */
function parse(line: string): Line {
  try {
    return JSON.parse(line) ?? {};
  } catch {
    return {};
  }
}
