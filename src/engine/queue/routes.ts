import type { DSResponse } from "../../model/response.ts";
import { started } from "../../model/runtime/started.ts";
import type { Call } from "../call/call.ts";
import { isIrreversible, joinsTransaction } from "../steps/step.ts";
import type { UnitOfWork } from "../steps/unit-of-work.ts";
import { KeyTakenError } from "../store.ts";
import type { Chain } from "./chain.ts";
import { replay } from "./idempotency.ts";
import { failedResponses, failureAmidSaves, hasIrreversibleWrites, queueResult, rolledBack } from "./outcome.ts";
import type { QueuePlan } from "./plan-queue.ts";
import { runSteps } from "./run-steps.ts";
import { runApart, transact } from "./transact.ts";

type Responses = Promise<readonly DSResponse[]>;

/** Runs a queue's requests in `work`. `reserving` settles when its idempotency key is known to be free. */
type Body = (work: UnitOfWork, plan: QueuePlan, reserving?: Promise<void>) => Promise<void>;

/** The general way, to which the other routes are held. */
export function runInTransaction(call: Call, plan: QueuePlan): Responses {
  return commitQueue(call, plan, runSteps);
}

/** A lone statement needs no BEGIN or COMMIT. */
export function runAutocommit(call: Call, plan: QueuePlan): Responses {
  return commitQueue(call, plan, runSteps, true);
}

/** All the adds in one exchange. If the store declines, or one of them fails, the general way takes over. */
export async function runChain(call: Call, plan: QueuePlan): Responses {
  const { key, send } = plan;
  const { inserts, respond } = plan.chain as Chain;
  if (!key && !send && call.queue.isolation === undefined) {
    call.signal?.throwIfAborted();
    const added = await call.session.addChain(inserts);
    return added ? respond(added) : runInTransaction(call, plan);
  }
  return commitQueue(call, plan, async (work, _, reserving) => {
    // It is sent behind the key. So its success means that the key was free, and a key that is taken is why it failed.
    const added = await work.transaction.addChain(inserts).catch(async (error: unknown) => {
      await reserving;
      throw error;
    });
    if (added) call.responses = respond(added);
    else await runSteps(work, plan, reserving);
  });
}

/** Planning has found a fault, so nothing will be saved. */
export async function runRefused(call: Call, plan: QueuePlan): Responses {
  const { steps, refused, key, spansStores } = plan;
  const { requests } = call.queue;
  // What is refused now may have been saved when it was first sent.
  const stored = key && (await call.session.findReply(key));
  if (stored?.sameQueue) return replay(call, { ...stored, sameRights: false });
  const first = requests.findIndex((_, index) => refused.has(index));
  // The queue runs up to a record with errors only if more of that record's errors are to be found in the database.
  const mayFindMore = !spansStores && steps.length === requests.length && !steps[first]?.immediate;
  if (mayFindMore && !steps.slice(0, first).some(isIrreversible)) return runInTransaction(call, plan);
  return requests.map((_, index) => refused.get(index) ?? rolledBack(first));
}

/** Under the policy `none`: each request in a transaction of its own, and one's failure does not stop the others. */
export async function runSeparately(call: Call, { steps, refused, replan }: QueuePlan): Responses {
  const planned = new Map(steps.map((step) => [step.resolved.planning.index, step]));
  for (const index of call.queue.requests.keys()) {
    const step = planned.get(index);
    try {
      const ready = step?.resolved.planning.waitsFor ? replan(index) : step;
      call.responses.push(ready ? await runApart(ready) : (refused.get(index) ?? rolledBack(index)));
    } catch (error) {
      // Once anything may have been saved, the caller needs each request's own outcome more than one error for all.
      call.responses.push(failureAmidSaves(call, index, error, index > 0 || hasIrreversibleWrites(call, index)));
    }
  }
  return call.responses;
}

async function commitQueue(call: Call, plan: QueuePlan, body: Body, autocommit = false): Responses {
  const { steps, key, send } = plan;
  if (steps.length === 0 && !send) return [];
  const readsOnly = !send && steps.every(({ resolved }) => resolved.operation.type === "fetch");
  const options = {
    isolation: call.queue.isolation ?? (readsOnly ? "repeatableRead" : "readCommitted"),
    autocommit,
    // Finding the culprit of a merged insert takes a second attempt, which is ruled out after a save elsewhere.
    oneByOne: !steps.every(joinsTransaction),
    reply: key && ((responses: readonly DSResponse[]) => ({ key, result: queueResult(call, responses) })),
  };
  try {
    return await transact(call, options, async (work) => {
      call.responses = [];
      await body(work, plan, key && started(work.transaction.reserveKey(key)));
      // Last, because a channel stays locked from its message to the commit.
      if (send) await send(work);
      return call.responses;
    });
  } catch (error) {
    if (error instanceof KeyTakenError && key) {
      const stored = await call.session.findReply(key);
      // It can have expired in between.
      return stored ? replay(call, stored) : commitQueue(call, plan, body);
    }
    if (steps.length === 0) throw error;
    return failedResponses(call, steps, plan.refused, error);
  }
}
