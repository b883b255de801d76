import { describe } from "./access/describe.ts";
import { Call } from "./call/call.ts";
import type { Runtime } from "./call/runtime.ts";
import type { Engine } from "./engine.ts";
import { runOnReplica } from "./queue/run-on-replica.ts";
import { runQueue } from "./queue/run-queue.ts";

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
