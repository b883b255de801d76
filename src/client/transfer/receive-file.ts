import { DataService } from "../../../gen/dsrpc/v1/data_service_pb.ts";
import type { ExportChunk, ExportFetch, ExportOptions } from "../../model/transfer/export-options.ts";
import { exportToMessage } from "../../wire/transfer-message.ts";
import type { Core } from "../calls/core.ts";
import { sendWithRetries } from "../calls/send-with-retries.ts";
import { aborted, onAbort } from "../calls/waiting.ts";
import { encoded, endpointOf } from "./endpoint-of.ts";

/** Runs an export. Until its first bytes it is retried as a fetch is. After them a failure is final. */
export async function* receiveFile(
  core: Core,
  fetch: ExportFetch,
  options: ExportOptions,
  given?: AbortSignal,
): AsyncGenerator<ExportChunk> {
  const endpoint = endpointOf(core);
  const message = encoded(() => exportToMessage(fetch, options));
  const controller = new AbortController();
  const { signal } = controller;
  const unlinks = [onAbort(given, () => controller.abort(given?.reason)), core.closing.add(() => controller.abort())];
  try {
    const opening = sendWithRetries(
      core,
      async ({ token }) => {
        const chunks = endpoint.stream(DataService.method.export, message, { token, signal })[Symbol.asyncIterator]();
        return { chunks, first: await chunks.next() };
      },
      { signal, timeoutMs: 0 },
    );
    const { chunks, first } = await core.track(opening);
    for (let next = first; !next.done; next = await core.track(chunks.next().catch(failure(signal)))) yield next.value;
  } finally {
    for (const unlink of unlinks) unlink();
    controller.abort();
  }
}

function failure(signal: AbortSignal): (error: unknown) => never {
  return (error) => {
    throw signal.aborted ? aborted(signal) : error;
  };
}
