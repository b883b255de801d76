import type { Caller } from "../../model/caller.ts";
import type { DSRequest, Isolation, Queue } from "../../model/request.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { viewOf } from "../access/caller-view.ts";
import type { View } from "../access/view.ts";
import { Call } from "../call/call.ts";
import { Planning } from "../call/planning.ts";
import type { Runtime } from "../call/runtime.ts";
import { type Resolved, resolveRequest } from "../plan/resolve-request.ts";
import { begin, transact } from "../queue/transact.ts";
import { prepareStep } from "../steps/prepare-step.ts";
import type { SessionOptions } from "../store.ts";
import { EngineTransaction } from "./engine-transaction.ts";
import { PreparedFetch } from "./prepared-fetch.ts";
import { addPreparer, type PreparedWrite, preparedWrite } from "./prepared-write.ts";

export interface CallOptions extends SessionOptions, Pick<Queue, "timeZone" | "firstDayOfWeek"> {
  /** The moment that relative dates are relative to, where that is not the present. */
  readonly now?: number;
}

/** What the caller may know of fields and sources. */
export type CallerView = Pick<View, "term" | "relatedField" | "knows" | "readable" | "unknownField">;

/**
 * The engine for work that is no queue: an import, an export or a watch. Its requests are planned and run as a queue's
 * are, so every rule applies. Those that prepare touch no store, and throw a `RequestError`.
 */
export class EngineCall {
  readonly runtime: Runtime;
  readonly caller: Caller;
  readonly signal: CallSignal | undefined;
  readonly #call: Call;

  /** Throws a `CallError` for a calendar that makes no sense. */
  constructor(runtime: Runtime, { caller, kind, signal, timeZone, firstDayOfWeek, now }: CallOptions) {
    this.runtime = runtime;
    this.caller = caller;
    this.signal = signal;
    this.#call = new Call(runtime, { requests: [], timeZone, firstDayOfWeek }, caller, signal, kind, now);
  }

  get view(): CallerView {
    return viewOf(this.#call, this.caller);
  }

  /** How many writes no rollback can undo. */
  get savedOutside(): number {
    return this.#call.savedOutside;
  }

  /** What a request names, if the caller may use it. */
  authorize(request: DSRequest): Pick<Resolved, "source" | "operation"> {
    return resolveRequest(this.#planning(request));
  }

  prepareFetch(request: DSRequest): PreparedFetch {
    return new PreparedFetch(resolveRequest(this.#planning(request)));
  }

  prepareWrite(request: DSRequest): PreparedWrite {
    return preparedWrite(prepareStep(this.#planning(request)));
  }

  /** Prepares the same add for row after row. Such rows may bring values for a key that the database assigns. */
  prepareAdds(request: DSRequest): (values: DSRecord) => PreparedWrite {
    this.#call.importsInto = this.authorize(request).source;
    return addPreparer((values) => this.#planning({ ...request, values }));
  }

  /** The caller ends it. */
  async begin(isolation: Isolation): Promise<EngineTransaction> {
    return new EngineTransaction(await begin(this.#call, { isolation, guardsAdds: true }));
  }

  /** Runs `body` and commits, or rolls back. After a deadlock it tries again. */
  transact<T>(isolation: Isolation, body: (transaction: EngineTransaction) => Promise<T>): Promise<T> {
    return transact(this.#call, { isolation, guardsAdds: true }, (work) => body(new EngineTransaction(work)));
  }

  #planning(request: DSRequest): Planning {
    this.#call.mainRequest ??= request;
    return new Planning(this.#call, 0, request, this.caller);
  }
}
