import type { RetryPolicy } from "../client-options.ts";
import { CallFailedError } from "../errors.ts";

export function aborted({ reason }: AbortSignal): CallFailedError {
  return reason?.name === "TimeoutError"
    ? new CallFailedError("deadline_exceeded", "The call timed out.", { cause: reason })
    : new CallFailedError("canceled", "The call was cancelled.", { cause: reason });
}

/** Settles as the promise does, or rejects as soon as the signal aborts. */
export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const unlink = onAbort(signal, () => reject(aborted(signal)));
    promise.then(resolve, reject).finally(unlink);
  });
}

/** Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  else signal?.addEventListener("abort", listener);
  return () => signal?.removeEventListener("abort", listener);
}

/** Waits before another attempt, for a partly random time so that clients do not all come back at once. */
export function backOff(failures: number, policy: Partial<RetryPolicy> = {}, signal: AbortSignal): Promise<void> {
  const { delayMs = 250, maxDelayMs = 10_000 } = policy;
  const pause = (Math.min(delayMs * 2 ** Math.min(failures - 1, 30), maxDelayMs) * (1 + Math.random())) / 2;
  let timer: ReturnType<typeof setTimeout>;
  const paused = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, pause);
  });
  return untilAborted(paused, signal).finally(() => clearTimeout(timer));
}
