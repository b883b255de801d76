import type { Outbox } from "./outbox.ts";

const everyMs = 10_000;

/** A rule that is a function can change its answer at any time. Calls `check` until the stream or the caller ends it. */
export function recheck(outbox: Outbox, check: () => void): () => void {
  if (outbox.signal.aborted) return () => {};
  const timer = setInterval(check, everyMs).unref();
  const stop = (): void => {
    clearInterval(timer);
    forget();
  };
  const forget = outbox.onEnd(stop);
  return stop;
}
