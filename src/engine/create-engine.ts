import { Call } from "./call.ts";
import { describe } from "./describe.ts";
import type { Engine } from "./engine.ts";
import { runOnReplica } from "./run-on-replica.ts";
import { runQueue } from "./run-queue.ts";
import type { Runtime } from "./runtime.ts";

export function createEngine(runtime: Runtime): Engine {
  const engine: Engine = {
    catalog: runtime.catalog,
    runtime,
    execute: async (queue, caller, signal) =>
      queue.preferReplica
        ? runOnReplica(runtime, queue, caller, signal)
        : runQueue(new Call(runtime, queue, caller, signal)),
    describe: (ids, caller) => describe(runtime, ids, caller),
    including: async () => engine,
  };
  return engine;
}
