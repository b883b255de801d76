import type { Engine } from "../../../engine/engine.ts";
import type { Caller } from "../../../model/caller.ts";
import { CallError, type CallErrorCode, RequestError } from "../../../model/errors.ts";
import { MemoryAccount } from "../../../model/runtime/memory-account.ts";
import type { MemoryBudget } from "../../../model/runtime/memory-budget.ts";
import type { ExportChunk, ExportFetch, ExportOptions } from "../../../model/transfer/export-options.ts";
import type { ImportResult } from "../../../model/transfer/import-result.ts";
import type { ImportCall } from "../../../transfer/import/import-file.ts";
import { closingError } from "../../drainable.ts";

const codes: Partial<Record<RequestError["status"], CallErrorCode>> = {
  invalidRequest: "invalid_argument",
  validationError: "invalid_argument",
  loginRequired: "unauthenticated",
  authorizationFailure: "permission_denied",
  notFound: "not_found",
};

/** Runs a server's imports and exports: it limits how many run at once, ends stalled ones, and drains on close. */
export class Transfers {
  readonly #engine: Engine;
  readonly #budget: MemoryBudget;
  #running = 0;
  #onDrained: (() => void) | undefined;

  constructor(engine: Engine, budget: MemoryBudget) {
    this.#engine = engine;
    this.#budget = budget;
  }

  async *export(
    fetch: ExportFetch,
    options: ExportOptions,
    asker: Caller,
    given?: AbortSignal,
  ): AsyncGenerator<ExportChunk> {
    const stalled = new AbortController();
    const signal = AbortSignal.any(given ? [given, stalled.signal] : [stalled.signal]);
    signal.throwIfAborted();
    const { caller, release } = this.#admit(asker);
    // A reader who has left may never come back to end this generator.
    signal.addEventListener("abort", release);
    let timer: NodeJS.Timeout | undefined;
    try {
      const { exportFile } = await import("../../../transfer/export/export-file.ts");
      for await (const chunk of exportFile(this.#engine.runtime, { fetch, options, caller, signal })) {
        timer = this.#whenIdle((error) => stalled.abort(error));
        yield chunk;
        clearTimeout(timer);
        signal.throwIfAborted();
      }
    } catch (error) {
      throw signal.aborted ? signal.reason : this.#asCallError(error);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", release);
      release();
    }
  }

  async import(call: ImportCall): Promise<ImportResult> {
    const { caller, release } = this.#admit(call.caller);
    try {
      const { importFile } = await import("../../../transfer/import/import-file.ts");
      return await importFile(this.#engine.runtime, { ...call, caller, data: this.#unlessIdle(call.data) });
    } catch (error) {
      throw call.signal?.aborted ? call.signal.reason : this.#asCallError(error);
    } finally {
      release();
    }
  }

  /** Refuses new transfers, and resolves when the last has ended. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.#onDrained = resolve;
      if (this.#running === 0) resolve();
    });
  }

  /** Gives the caller an account for just the batch at hand. */
  #admit(caller: Caller): { readonly caller: Caller; release(): void } {
    const { maxTransfers } = this.#engine.runtime.limits;
    if (this.#onDrained) throw closingError();
    if (this.#running >= maxTransfers) {
      const message = `${maxTransfers} imports and exports are running, the limit maxTransfers. Try again soon.`;
      throw new CallError("resource_exhausted", message, { reason: "serverBusy" });
    }
    this.#running++;
    let released = false;
    const memory = caller.memory?.sibling() ?? new MemoryAccount(this.#budget);
    const release = (): void => {
      memory.close();
      if (!released && --this.#running === 0) this.#onDrained?.();
      released = true;
    };
    return { caller: { ...caller, memory }, release };
  }

  #whenIdle(fail: (error: CallError) => void): NodeJS.Timeout {
    const { transferIdleMs } = this.#engine.runtime.limits;
    const message = `The caller neither sent nor read for the limit transferIdleMs, ${transferIdleMs}.`;
    return setTimeout(
      () => fail(new CallError("deadline_exceeded", message, { reason: "idleTimeout" })),
      transferIdleMs,
    ).unref();
  }

  /** It leaves `data` open, since closing a request would also close the way for the reply. */
  async *#unlessIdle(data: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    const iterator = data[Symbol.asyncIterator]();
    for (;;) {
      let timer: NodeJS.Timeout | undefined;
      const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
        timer = this.#whenIdle(reject);
        iterator.next().then(resolve, reject);
      }).finally(() => clearTimeout(timer));
      if (next.done) return;
      yield next.value;
    }
  }

  /** A transfer is one request, so that request's failure is the call's. */
  #asCallError(error: unknown): unknown {
    if (!(error instanceof RequestError)) return error;
    if (error.status === "failure" && error.cause)
      this.#engine.runtime.log.error({ err: error.cause }, "A transfer failed");
    return new CallError(codes[error.status] ?? "failed_precondition", error.message, {
      cause: error,
      reason: error.reason,
    });
  }
}
