import type { Caller } from "../model/caller.ts";
import type { Catalog } from "../model/catalog/catalog.ts";
import type { Description } from "../model/description.ts";
import type { Queue } from "../model/request.ts";
import type { QueueResult } from "../model/response.ts";
import type { CallSignal } from "../model/runtime/call-signal.ts";
import { describe } from "./access/describe.ts";
import { Call } from "./call/call.ts";
import type { Runtime } from "./call/runtime.ts";
import { runOnReplica } from "./queue/run-on-replica.ts";
import { runQueue } from "./queue/run-queue.ts";

/** The one way in. Every transport turns its calls into these, so rules and validators run nowhere else. */
export interface Engine {
  /** Descriptors can be reloaded, so this and `runtime` are read anew for each call, and kept throughout it. */
  readonly catalog: Catalog;
  /** Its limits and its log, and what an `EngineCall` is made of. */
  readonly runtime: Runtime;
  /**
   * Runs a queue. A request that fails is reported in the result. A `CallError` is thrown when the call as a whole
   * cannot be taken, and the signal's reason when it aborts.
   */
  execute(queue: Queue, caller: Caller, signal?: CallSignal): Promise<QueueResult>;
  /** Describes the named sources, or with none named, all that the caller may use. */
  describe(ids: readonly string[], caller: Caller): Description;
  /** An engine that also has those of these sources that are made on demand. `execute` sees to that by itself. */
  including(ids: readonly string[]): Promise<Engine>;
}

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

export { describe } from "./access/describe.ts";
export type { LiveLayer, Runtime, Send } from "./call/runtime.ts";
export type { BulkWrites, KeyedWrite } from "./prepared/bulk-writes.ts";
export { type CallerView, EngineCall } from "./prepared/engine-call.ts";
export type { EngineTransaction } from "./prepared/engine-transaction.ts";
export type { PreparedFetch } from "./prepared/prepared-fetch.ts";
export type { PreparedWrite, ReadyWrite } from "./prepared/prepared-write.ts";
