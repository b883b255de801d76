import type { Caller } from "../model/caller.ts";
import type { Catalog } from "../model/catalog/catalog.ts";
import type { Description } from "../model/description.ts";
import type { Queue } from "../model/request.ts";
import type { QueueResult } from "../model/response.ts";
import type { CallSignal } from "../model/runtime/call-signal.ts";
import type { Runtime } from "./call/runtime.ts";

/** The one way in. Every transport turns its calls into these, so rules and validators run nowhere else. */
export interface Engine {
  /** Descriptors can be reloaded, so this and `runtime` are read anew for each call, and kept throughout it. */
  readonly catalog: Catalog;
  /** For the features that plan and run requests in ways of their own: watches, imports and exports. */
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
