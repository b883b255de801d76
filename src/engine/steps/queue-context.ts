import { type Caller, callerFor } from "../../model/caller.ts";
import { RequestError } from "../../model/errors.ts";
import { isWrite } from "../../model/request.ts";
import { realSignal } from "../../model/runtime/call-signal.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { started } from "../../model/runtime/started.ts";
import { extendContext, type QueueContext, type RequestContext, type RunOptions } from "../../model/server-code.ts";
import { sqlTemplate } from "../../model/sql-template.ts";
import { describeAll } from "../access/describe.ts";
import { Planning } from "../call/planning.ts";
import type { StepOptions, UnitOfWork } from "./unit-of-work.ts";

/** Handlers that run each other without end would otherwise hold a connection for ever. */
const maxDepth = 32;

/** Runs one piece of the app's work after those that it began earlier. */
export type Enqueue = <T>(writes: boolean, task: () => Promise<T>) => Promise<T>;

/**
 * Calls the app's code with a way into the transaction. What it starts there runs one thing at a time, in order, since
 * two requests that interleaved could each pass a check that the other then breaks. All of it ends before this does.
 */
export async function withQueueContext<T>(
  work: UnitOfWork,
  planning: Planning,
  options: StepOptions,
  code: (context: QueueContext, enqueue: Enqueue) => T | Promise<T>,
): Promise<T> {
  if (options.depth >= maxDepth) throw new Error(`Handlers and validators are nested more than ${maxDepth} deep`);
  let last: Promise<unknown> = Promise.resolve();
  let ended = false;
  const enqueue: Enqueue = (writes, task) => {
    if (ended)
      return started(Promise.reject(new Error("The context was used after its handler or validator returned")));
    const result = last.then(() => handingOver(work.call.caller.memory, task));
    last = result.catch((error: unknown) => {
      // A fetch that was refused has changed nothing. After anything else, part of the work may be done.
      if (writes || !(error instanceof RequestError) || error.cause) work.abortedBy ??= { error };
    });
    return result;
  };

  const origin = {
    source: work.call.runtime.catalog.sources.get(planning.request.dataSource),
    caller: planning.caller,
  };
  const context: QueueContext = extendContext(planning.context, {
    signal: realSignal(work.call.signal),
    run: (request, runOptions = {}) =>
      enqueue(isWrite(request.operationType), () => {
        const nested = new Planning(work.call, planning.index, request, callerOf(planning, runOptions));
        return work.perform(work, nested, { depth: options.depth + 1, skipAudit: runOptions.skipAudit });
      }),
    sql: (strings, ...values) => enqueue(true, () => work.session.runSql(sqlTemplate(strings, values), origin)),
    rawSql: (statement) => enqueue(true, () => work.session.runRaw(statement, origin)),
    describe: () => describeAll(work.call.runtime),
  } satisfies Omit<QueueContext, keyof RequestContext>);

  try {
    const result = await code(context, enqueue);
    for (let awaited: unknown; awaited !== last; await awaited) awaited = last;
    if (work.abortedBy) throw work.abortedBy.error;
    return result;
  } catch (error) {
    // The app may have caught a deadlock and thrown something of its own. The queue can still be retried.
    if (work.abortedBy && !(work.abortedBy.error instanceof RequestError)) throw work.abortedBy.error;
    // A query builder wraps a statement's failure in an error of its own, which quotes the SQL and its values.
    const isWrapper = error instanceof Error && !(error instanceof RequestError);
    throw isWrapper && work.abortedBy && error.cause === work.abortedBy.error ? error.cause : error;
  } finally {
    ended = true;
  }
}

/** What the app's code keeps of a result is its own affair, so one that reads a table page by page holds one page. */
function handingOver<T>(memory: MemoryAccount | undefined, task: () => Promise<T>): Promise<T> {
  if (!memory) return task();
  const { inUse } = memory;
  return task().finally(() => memory.reuseFrom(inUse));
}

export function callerOf({ caller }: Planning, { as }: RunOptions): Caller {
  return as === undefined ? caller : callerFor(as, caller.user);
}
