import { setTimeout as sleep } from "node:timers/promises";
import type { CallSignal } from "../../engine/call-signal.ts";

interface Cancellable extends Promise<unknown> {
  cancel(): unknown;
}

const firstPauseMs = 20;

/**
 * Cancels a statement until it has ended, once its caller has left or the driver's own time limit has passed. One cancel is
 * not enough outside a transaction. A prepared statement waits for its tables' locks before it is bound, and postgres 4.3
 * takes any error at that stage, its own cancel too, for a sign of a changed table and sends the statement again.
 */
export function keepCancelling(statement: Cancellable, timeoutMs = 0, signal?: CallSignal): void {
  let hasEnded = false;
  const cancel = async (): Promise<void> => {
    for (let pauseMs = firstPauseMs; !hasEnded; pauseMs *= 2) {
      await Promise.resolve(statement.cancel()).catch(() => {});
      await sleep(pauseMs, undefined, { ref: false });
    }
  };
  const timer = timeoutMs > 0 ? setTimeout(cancel, timeoutMs + firstPauseMs) : undefined;
  const end = (): void => {
    hasEnded = true;
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  };
  if (signal?.aborted) void cancel();
  else signal?.addEventListener("abort", cancel);
  statement.then(end, end);
}
