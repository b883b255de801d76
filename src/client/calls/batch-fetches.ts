import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { CallOptions, Timings } from "../client-options.ts";
import { hasCode } from "../errors.ts";
import { notify } from "../store.ts";
import type { Core } from "./core.ts";
import { sendQueue } from "./send-queue.ts";
import { aborted, onAbort, untilAborted } from "./waiting.ts";

export type Fetch = (request: DSRequest, options: CallOptions) => Promise<DSResponse>;

interface Waiting {
  readonly request: DSRequest;
  readonly options: CallOptions;
  resolve(response: DSResponse): void;
  reject(error: unknown): void;
}

/** Sends the fetches of one tick as one queue, in which each succeeds or fails independently. */
export function batchFetches(core: Core): Fetch {
  // A call has one deadline, so only fetches with the same timeout share one.
  const batches = new Map<number | undefined, Waiting[]>();
  const flush = (): void => {
    const due = [...batches.values()];
    batches.clear();
    for (const batch of due) void send(core, batch);
  };
  return (request, options) => {
    if (options.signal?.aborted) return Promise.reject(aborted(options.signal));
    if (batches.size === 0) queueMicrotask(flush);
    const batch = batches.get(options.timeoutMs) ?? [];
    batches.set(options.timeoutMs, batch);
    const response = new Promise<DSResponse>((resolve, reject) => batch.push({ request, options, resolve, reject }));
    return untilAborted(response, options.signal);
  };
}

async function send(core: Core, batch: readonly Waiting[]): Promise<void> {
  const controller = new AbortController();
  let wanted = batch.length;
  const unlinks = batch.map(({ options }) => onAbort(options.signal, () => --wanted || controller.abort()));
  const onTimings = (timings: Timings): void => {
    for (const { options } of batch) notify(options.onTimings, timings);
  };
  try {
    const queue = {
      requests: batch.map(({ request }) => request),
      transaction: batch.length > 1 ? ("none" as const) : undefined,
    };
    const call = { signal: controller.signal, timeoutMs: batch[0]?.options.timeoutMs, onTimings };
    const { responses } = await sendQueue(core, queue, call);
    for (const [index, { resolve }] of batch.entries()) resolve(responses[index] as DSResponse);
  } catch (error) {
    // One malformed request, or too many, refuses the whole call. Halving finds the ones that are at fault.
    if (batch.length > 1 && hasCode(error, "invalid_argument", "resource_exhausted", "internal")) {
      const half = batch.length >> 1;
      await send(core, batch.slice(0, half));
      await send(core, batch.slice(half));
    } else for (const { reject } of batch) reject(error);
  } finally {
    for (const unlink of unlinks) unlink();
  }
}
