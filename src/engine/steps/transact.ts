import { CallError, RequestError } from "../../model/errors.ts";
import type { Isolation } from "../../model/request.ts";
import type { QueueResult } from "../../model/response.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Call } from "../call/call.ts";
import { MergedInsertError, type ReplyKey, type Transaction, TransientError } from "../store.ts";
import { type Perform, Work } from "./work.ts";

export interface TransactOptions<T> {
  readonly isolation: Isolation;
  readonly perform: Perform;
  /** The body is one immediate step, which the store makes atomic by itself. */
  readonly direct?: boolean;
  readonly nested?: boolean;
  readonly oneByOne?: boolean;
  /** What to store with the commit, for repeats of the queue. */
  readonly reply?: (result: T) => { readonly key: ReplyKey; readonly result: QueueResult };
}

/** Under heavy contention one transaction wins each round. With the growing waits, ten rounds serve dozens of rivals. */
const maxAttempts = 10;

/** Runs `body` and commits, or rolls back. After a deadlock or a serialization failure it tries again. */
export async function transact<T>(
  call: Call,
  options: TransactOptions<T>,
  body: (work: Work) => Promise<T>,
): Promise<T> {
  let { oneByOne } = options;
  const savedBefore = call.savedOutside;
  for (let attempt = 1; ; attempt++) {
    try {
      return await attemptOnce(call, options, oneByOne, body);
    } catch (error) {
      if (!(error instanceof TransientError)) throw error;
      const repeatable = call.savedOutside === savedBefore;
      if (error instanceof MergedInsertError) {
        if (!repeatable) throw error.cause;
        oneByOne = true;
      } else if (repeatable && attempt < maxAttempts) {
        await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(5 * 2 ** attempt, 500)));
      } else {
        throw new RequestError("Other transactions kept getting in the way. Try again.", { cause: error });
      }
    }
  }
}

async function attemptOnce<T>(
  call: Call,
  options: TransactOptions<T>,
  oneByOne: boolean | undefined,
  body: (work: Work) => Promise<T>,
): Promise<T> {
  const { signal, runtime } = call;
  const { isolation, perform, nested } = options;
  signal?.throwIfAborted();
  if (options.direct) return body(new Work(call, runtime.store.direct(signal), isolation, perform));

  const { user } = call.caller;
  const transaction: Transaction = await runtime.store.begin({ isolation, signal, nested, oneByOne, user });
  const work = new Work(call, transaction, isolation, perform);
  work.nested = nested === true;
  let result: T;
  try {
    result = await unlessAborted(body(work), signal);
    await transaction.commit(options.reply?.(result));
  } catch (error) {
    await transaction.rollback();
    // When the commit's outcome is unknown, neither kind of hook can truthfully run.
    if (!(error instanceof CallError && error.code === "unknown")) await work.runHooks("afterRollback");
    throw error;
  }
  if (work.afterCommit.length > 0) await work.runHooks("afterCommit");
  return result;
}

/** A handler may be waiting for something that ignores the signal. Its transaction must not stay open for that. */
function unlessAborted<T>(promise: Promise<T>, signal: CallSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
