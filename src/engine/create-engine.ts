import { Call } from "./call.ts";
import { describe } from "./describe.ts";
import type { Engine } from "./engine.ts";
import { runQueue } from "./run-queue.ts";
import type { Runtime } from "./runtime.ts";

export function createEngine(runtime: Runtime): Engine {
  return {
    catalog: runtime.catalog,
    runtime,
    execute: async (queue, caller, signal) => runQueue(new Call(runtime, queue, caller, signal)),
    describe: (ids, caller) => describe(runtime, ids, caller),
  };
}
