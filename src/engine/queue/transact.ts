import { RequestError } from "../../model/errors.ts";
import type { DSResponse } from "../../model/response.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Call } from "../call/call.ts";
import { prepareStep } from "../steps/prepare-step.ts";
import { joinsTransaction, type Step } from "../steps/step.ts";
import { type Perform, UnitOfWork, type WorkOptions } from "../steps/unit-of-work.ts";
import {
  DeadlockError,
  DrawnKeyTakenError,
  HiddenRowError,
  MergedInsertError,
  type Reply,
  RowAppearedError,
  TransientError,
} from "../store.ts";

export interface TransactOptions<T> extends WorkOptions {
  /** The body is one statement, which is atomic without a transaction. */
  readonly autocommit?: boolean;
  /** What to store with the commit, for repeats of the queue. */
  readonly reply?: (result: T) => Reply;
}

/** Under heavy contention one transaction wins each round. With the growing waits, ten rounds serve dozens of rivals. */
const maxAttempts = 10;

/** Runs `body` and commits, or rolls back. After a deadlock or a serialization failure it tries again. */
export async function transact<T>(
  call: Call,
  options: TransactOptions<T>,
  body: (work: UnitOfWork) => Promise<T>,
): Promise<T> {
  let current = options;
  const savedBefore = call.savedOutside;
  const { memory } = call.caller;
  const inUse = memory?.inUse ?? 0;
  for (let attempt = 1; ; attempt++) {
    memory?.reuseFrom(inUse);
    try {
      return await attemptOnce(call, current, body);
    } catch (error) {
      if (!(error instanceof TransientError)) throw error;
      const repeatable = call.savedOutside === savedBefore;
      if (error instanceof MergedInsertError) {
        if (!repeatable) throw error.cause;
        current = { ...current, oneByOne: true };
      } else if (error instanceof HiddenRowError) {
        if (!repeatable || current.guardsAdds) throw error.cause;
        current = { ...current, guardsAdds: true };
      } else if (error instanceof RowAppearedError) {
        if (!repeatable) throw error.cause;
        current = { ...current, isContended: true };
      } else if (error instanceof DrawnKeyTakenError) {
        // A sequence that is far behind its table is not mended by trying.
        if (!repeatable || attempt >= 3) throw error.cause;
      } else if (repeatable && attempt < maxAttempts) {
        const afterDeadlock = error instanceof DeadlockError;
        // In a transaction, even for one statement, since that is what takes turns.
        current = { ...current, isContended: true, ...(afterDeadlock && { afterDeadlock, autocommit: false }) };
        await new Promise((resolve) => setTimeout(resolve, pauseMs(attempt, afterDeadlock)));
      } else {
        throw new RequestError("Other transactions kept getting in the way. Try again.", {
          cause: error,
          reason: "retriesExhausted",
        });
      }
    }
  }
}

/** A deadlock takes the database a second to find, and a retry that comes while the others still wait forms the next. */
function pauseMs(attempt: number, afterDeadlock: boolean): number {
  return afterDeadlock
    ? (1 + Math.random()) * Math.min(25 * 2 ** attempt, 1000)
    : Math.random() * Math.min(5 * 2 ** attempt, 500);
}

async function attemptOnce<T>(
  call: Call,
  options: TransactOptions<T>,
  body: (work: UnitOfWork) => Promise<T>,
): Promise<T> {
  call.signal?.throwIfAborted();
  if (options.autocommit) return body(new UnitOfWork(call, undefined, options, perform));
  const work = await begin(call, options);
  try {
    const result = await unlessAborted(body(work), call.signal);
    await work.commit(options.reply?.(result));
    return result;
  } catch (error) {
    await work.rollback(error);
    throw error;
  }
}

/** Every transaction of the engine begins here. */
export async function begin(call: Call, options: WorkOptions): Promise<UnitOfWork> {
  return new UnitOfWork(call, await call.session.begin(options), options, perform);
}

export const perform: Perform = async (work, planning, options) => {
  const step = prepareStep(planning, options);
  return joinsTransaction(step) ? step.run(work) : runApart(step, work);
};

/** Runs a step in a transaction of its own. `around` is the one that is open meanwhile, if any. */
export async function runApart(step: Step, around?: UnitOfWork): Promise<DSResponse> {
  // Each level holds a connection while it waits for the next, and only one level has connections kept for it.
  if (around?.nested) throw new Error("An operation with joinTransaction: false cannot run another such operation");
  const { call } = step.resolved.planning;
  const { isolation } = call.queue;
  const options = {
    isolation: isolation ?? "readCommitted",
    autocommit: step.immediate && isolation === undefined && !around,
    nested: around !== undefined,
    oneByOne: true,
  };
  const response = await transact(call, options, (work) => step.run(work));
  if (around && step.resolved.operation.type !== "fetch") call.savedOutside++;
  return response;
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
