import { CallError } from "../../model/errors.ts";
import type { DSResponse, QueueResult } from "../../model/response.ts";
import { started } from "../../model/runtime/started.ts";
import type { Call } from "../call/call.ts";
import { asRequestError, finalWritesOf, withFinalWrites } from "../call/final-writes.ts";
import type { Send } from "../call/live-layer.ts";
import { Planning } from "../call/planning.ts";
import type { ChainedInsert } from "../query.ts";
import { ConflictError } from "../steps/missed-row.ts";
import { joinsTransaction, perform, prepareStep, runApart } from "../steps/prepare-step.ts";
import type { Step } from "../steps/step.ts";
import { transact } from "../steps/transact.ts";
import type { Work } from "../steps/work.ts";
import { CommitError, KeyTakenError, type ReplyKey, type Rows } from "../store.ts";
import { chainResponses } from "./add-chain.ts";
import { failureResponse, rolledBack } from "./failure-response.ts";
import { replay } from "./idempotency.ts";
import { isFinal } from "./one-store.ts";
import { queueResult } from "./queue-result.ts";

export interface PlannedQueue {
  readonly steps: readonly Step[];
  /** The errors that planning found, for the requests that do not run. */
  readonly refused: ReadonlyMap<number, DSResponse>;
  readonly key?: ReplyKey;
  readonly send?: Send;
  /** What the steps come to, if they are all plain adds. */
  readonly chain?: readonly ChainedInsert[];
}

/** Runs a queue in one transaction. */
export async function runTogether(call: Call, planned: PlannedQueue): Promise<QueueResult> {
  const { steps, refused, key, send } = planned;
  if (steps.length === 0 && !send) return queueResult(call, []);
  const { isolation } = call.queue;
  const readsOnly = !send && steps.every(({ resolved }) => resolved.operation.type === "fetch");
  const options = {
    isolation: isolation ?? (readsOnly ? "repeatableRead" : "readCommitted"),
    perform,
    // A lone statement sees one snapshot, so for a fetch no level asks for more.
    direct:
      steps.length === 1 &&
      steps[0]?.immediate &&
      !key &&
      !send &&
      (isolation === undefined || (readsOnly && isolation !== "serializable")),
    // Finding the culprit of a merged insert takes a second attempt, which is ruled out after a save elsewhere.
    oneByOne: !steps.every(joinsTransaction),
    reply: key && ((result: QueueResult) => ({ key, result })),
  };

  try {
    return await transact(call, options, (work) => attempt(work, planned));
  } catch (error) {
    if (error instanceof KeyTakenError && key) {
      const stored = await call.runtime.store.findReply(key, call.signal);
      // It can have expired in between.
      return stored ? replay(stored) : runTogether(call, planned);
    }
    if (steps.length === 0) throw error;
    return failedResult(call, steps, refused, error);
  }
}

/** What was saved outside the transaction says so. All else was rolled back. */
async function failedResult(
  call: Call,
  steps: readonly Step[],
  refused: ReadonlyMap<number, DSResponse>,
  error: unknown,
): Promise<QueueResult> {
  const index = culprit(call, steps, error);
  const cause = await asStored(call, index, error).catch((failure: unknown) => failure);
  // Once something is saved, one error for the whole call would invite the caller to send it all again.
  const isPartway = call.savedOutside > 0 && !(cause instanceof CallError && cause.code === "unknown");
  const failure = failureResponse(call, index, isPartway ? asRequestError(call, cause) : cause);
  const undone = rolledBack(index);
  const message = call.savedOutside > 0 ? `This was rolled back, because request ${index} failed.` : undone.message;
  const responses = steps.map((step, at) => {
    if (at === index) return withFinalWrites(call, at, failure);
    const stands = !joinsTransaction(step) || (isFinal(step) && finalWritesOf(call, at));
    return (stands && call.responses[at]) || (refused.get(at) ?? withFinalWrites(call, at, { ...undone, message }));
  });
  return queueResult(call, responses);
}

async function attempt(work: Work, { steps, key, send, chain }: PlannedQueue): Promise<QueueResult> {
  const { call } = work;
  call.responses = [];
  const reserving = key && started(work.transaction.reserveKey(key));
  const added = chain && (await addChain(work, chain, reserving));
  if (added) call.responses = chainResponses(steps, added);
  else await runSteps(work, steps, reserving);
  // Last, because a channel stays locked from its message to the commit.
  if (send) await send(work);
  return queueResult(call, call.responses);
}

async function addChain(
  { transaction }: Work,
  chain: readonly ChainedInsert[],
  reserving?: Promise<void>,
): Promise<readonly Rows[] | undefined> {
  try {
    // It is sent behind the key, so its success means that the key was free.
    return await transaction.addChain?.(chain);
  } catch (error) {
    // A key that is taken fails what was sent behind it, and is the cause.
    await reserving;
    throw error;
  }
}

/**
 * Sends each request as soon as the responses that it needs are in. Responses are taken in order, so when this throws,
 * the request at fault is the first without one.
 */
async function runSteps(work: Work, steps: readonly Step[], reserving?: Promise<void>): Promise<void> {
  const { call } = work;
  const { responses } = call;
  const running: Promise<DSResponse>[] = [];
  const settle = async (count: number): Promise<void> => {
    if (reserving) await reserving;
    for (const response of running.slice(responses.length, count)) responses.push(await response);
  };

  for (const [index, planned] of steps.entries()) {
    let step = planned;
    while (step.resolved.planning.waitsFor > 0) {
      const { waitsFor, request } = step.resolved.planning;
      if (responses.length < waitsFor) await settle(waitsFor);
      try {
        step = prepareStep(new Planning(call, index, request, call.caller));
      } catch (error) {
        await settle(index);
        throw error;
      }
    }
    const apart = work.inTransaction && !joinsTransaction(step);
    if (step.immediate && !apart) {
      running.push(started(step.run(work)));
    } else {
      await settle(index);
      running.push(apart ? runApart(step, work) : step.run(work));
      await settle(index + 1);
    }
  }
  // A row that was not found is no error to the database, so the commit must wait for every answer.
  await settle(steps.length);
}

function culprit(call: Call, steps: readonly Step[], error: unknown): number {
  if (call.responses.length < steps.length) return call.responses.length;
  // The commit failed: the best guess is the last write to a table that the constraint is about.
  const writes = steps.filter((step) => step.resolved.operation.type !== "fetch" && joinsTransaction(step));
  const suspect =
    error instanceof CommitError && writes.findLast(({ resolved }) => error.sources.includes(resolved.source));
  return (suspect || writes.at(-1))?.resolved.planning.index ?? steps.length - 1;
}

/** A conflict's record was read inside the transaction, where it may have shown changes that are now undone. */
async function asStored(call: Call, index: number, error: unknown): Promise<unknown> {
  if (!(error instanceof ConflictError) || index === 0) return error;
  const { records } = await call.runtime.store.direct(call.signal).fetch(error.query);
  return new ConflictError(records, error.query, error.reader);
}
