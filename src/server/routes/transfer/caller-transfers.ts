import type { ExportChunk, ExportFetch, ExportOptions } from "../../../model/transfer/export-options.ts";
import type { ImportResult } from "../../../model/transfer/import-result.ts";
import type { ImportCall } from "../../../transfer/import/import-file.ts";
import type { Identity } from "../../auth/identity.ts";
import { keepChecking } from "../../auth/keep-checking.ts";
import type { ServerContext } from "../../feature.ts";

/** Imports and exports for one caller on the network. They are broken off if the caller is removed meanwhile. */
export class CallerTransfers {
  readonly #context: ServerContext;
  readonly #identity: Identity;
  readonly #signal: AbortSignal;

  constructor(context: ServerContext, identity: Identity, signal: AbortSignal) {
    this.#context = context;
    this.#identity = identity;
    this.#signal = signal;
  }

  async *export(fetch: ExportFetch, options: ExportOptions): AsyncGenerator<ExportChunk> {
    const { signal, stop } = this.#keepChecking();
    try {
      yield* this.#context.transfers.export(fetch, options, this.#identity.caller, signal);
    } finally {
      stop();
    }
  }

  import(call: Omit<ImportCall, "caller" | "signal">): Promise<ImportResult> {
    const { signal, stop } = this.#keepChecking();
    return this.#context.transfers.import({ ...call, caller: this.#identity.caller, signal }).finally(stop);
  }

  #keepChecking(): { readonly signal: AbortSignal; stop(): void } {
    this.#signal.throwIfAborted();
    const ended = new AbortController();
    // A transfer cannot be resumed, so with a claim that is new each time, such as a last visit, none could last long.
    const stop = keepChecking(this.#identity, {
      log: this.#context.log,
      comparesClaims: false,
      end: (error) => ended.abort(error),
    });
    // A reader who has left may never come back to end the generator.
    this.#signal.addEventListener("abort", () => {
      stop();
      ended.abort(this.#signal.reason);
    });
    return { signal: ended.signal, stop };
  }
}
