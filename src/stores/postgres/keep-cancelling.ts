import { setTimeout as sleep } from "node:timers/promises";
import type { CallSignal } from "../../model/runtime/call-signal.ts";

interface Cancellable extends Promise<unknown> {
  cancel(): unknown;
}

const firstPauseMs = 20;

/** Cancels a statement until it has ended. PostgreSQL ignores a cancel that comes between two of its messages. */
export async function keepCancelling(statement: Cancellable): Promise<void> {
  // A prepared statement waits for its tables' locks before it is bound. Without this flag of its own, postgres 4.3 takes
  // any error at that stage, a cancel too, for a sign of a changed table, and sends the statement again.
  Object.assign(statement, { cancelled: true });
  let hasEnded = false;
  const end = (): void => {
    hasEnded = true;
  };
  statement.then(end, end);
  for (let pauseMs = firstPauseMs; !hasEnded; pauseMs *= 2) {
    await Promise.resolve(statement.cancel()).catch(() => {});
    await sleep(pauseMs, undefined, { ref: false });
  }
}

/** Keeps cancelling a statement once its caller has left, or the driver's own time limit has passed. */
export function cancelWhenDue(statement: Cancellable, timeoutMs = 0, signal?: CallSignal): void {
  const cancel = (): void => void keepCancelling(statement);
  let timer: NodeJS.Timeout | undefined;
  const end = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  };
  statement.then(end, end);
  if (signal?.aborted) cancel();
  else signal?.addEventListener("abort", cancel);
  // The driver starts its timer in a microtask. It must fire first, for the error to name the limit.
  if (timeoutMs > 0) {
    queueMicrotask(() => {
      timer = setTimeout(cancel, timeoutMs);
    });
  }
}
