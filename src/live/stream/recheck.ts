import type { Outbox } from "./outbox.ts";

const everyMs = 10_000;

/** A rule that is a function can change its answer at any time. Repeats `check` until stopped or the stream ends. */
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
