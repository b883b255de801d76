import type { Engine } from "../engine/engine.ts";
import { CallError } from "../model/errors.ts";

export function closingError(): CallError {
  return new CallError("unavailable", "The server is closing. Nothing was saved, so try again.", {
    reason: "serverClosing",
  });
}

/** Counts an engine's running queues. `drain` refuses new ones, and resolves when the last has finished. */
export function drainable(engine: Engine): { engine: Engine; drain(): Promise<void> } {
  let running = 0;
  let isDraining = false;
  let onDrained: (() => void) | undefined;
  return {
    engine: {
      get catalog() {
        return engine.catalog;
      },
      get runtime() {
        return engine.runtime;
      },
      including: (ids) => engine.including(ids),
      describe: (ids, caller) => engine.describe(ids, caller),
      async execute(queue, caller, signal) {
        if (isDraining) throw closingError();
        signal?.throwIfAborted();
        running++;
        try {
          return await engine.execute(queue, caller, signal);
        } finally {
          running--;
          if (running === 0) onDrained?.();
        }
      },
    },
    drain: () =>
      new Promise((resolve) => {
        isDraining = true;
        onDrained = resolve;
        if (running === 0) resolve();
      }),
  };
}
