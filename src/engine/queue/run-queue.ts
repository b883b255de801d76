import { CallError, validationError } from "../../model/errors.ts";
import type { DSResponse, QueueResult } from "../../model/response.ts";
import type { Call } from "../call/call.ts";
import { asRequestError, finalWritesOf, withFinalWrites } from "../call/final-writes.ts";
import { preparePublish, type Send } from "../call/live-layer.ts";
import { Planning } from "../call/planning.ts";
import { prepareStep, runApart } from "../steps/prepare-step.ts";
import type { Step } from "../steps/step.ts";
import { chainOf, chainResponses } from "./add-chain.ts";
import { failureResponse, rolledBack } from "./failure-response.ts";
import { replay, replyKey } from "./idempotency.ts";
import { findClash, isFinal } from "./one-store.ts";
import { queueResult } from "./queue-result.ts";
import { runTogether } from "./run-together.ts";

export async function runQueue(call: Call): Promise<QueueResult> {
  const { queue, runtime, caller } = call;
  if (queue.publish?.length && queue.transaction === "none") {
    throw new CallError("invalid_argument", "publish waits for the queue's commit, so the queue needs a transaction.");
  }
  const send = queue.publish?.length ? await preparePublish(runtime, queue.publish, caller) : undefined;
  const result = await runRequests(call, send);
  if (queue.requests.some(({ operationType }) => operationType !== "fetch")) runtime.live?.saved();
  return result;
}

async function runRequests(call: Call, send: Send | undefined): Promise<QueueResult> {
  const { queue } = call;
  const steps: Step[] = [];
  const refused = new Map<number, DSResponse>();
  for (const [index, request] of queue.requests.entries()) {
    try {
      const step = prepareStep(new Planning(call, index, request, call.caller));
      if (step.errors?.length) refused.set(index, failureResponse(call, index, validationError(step.errors)));
      steps.push(step);
    } catch (error) {
      refused.set(index, failureResponse(call, index, error));
    }
  }

  const key = replyKey(call, steps);
  if (queue.transaction === "none") return runEach(call, steps, refused);
  const clash = findClash(call, steps);
  if (clash) refused.set(clash.index, failureResponse(call, clash.index, clash.error));
  const [first] = [...refused.keys()].sort((a, b) => a - b);
  // The queue runs up to a record with errors only if more of that record's errors are to be found in the database.
  const mayRunUpTo = (index: number): boolean =>
    !clash &&
    steps.length === queue.requests.length &&
    !steps[index]?.immediate &&
    !steps.slice(0, index).some(isFinal);
  if (first !== undefined && key) {
    // What is refused now may have been saved when it was first sent.
    const stored = await call.runtime.store.findReply(key, call.signal);
    if (stored?.sameQueue) return replay({ ...stored, sameRights: false });
  }
  if (first !== undefined && !mayRunUpTo(first)) {
    return queueResult(
      call,
      queue.requests.map((_, index) => refused.get(index) ?? rolledBack(first)),
    );
  }
  const chain = chainOf(steps);
  if (!chain || key || send || queue.isolation !== undefined)
    return runTogether(call, { steps, refused, key, send, chain });
  // With nothing else in its transaction, a chain needs no BEGIN or COMMIT either.
  call.signal?.throwIfAborted();
  const added = await call.runtime.store.addChain?.(chain, call.signal);
  return added ? queueResult(call, chainResponses(steps, added)) : runTogether(call, { steps, refused });
}

/** Under the policy `none`: each request in a transaction of its own, and one's failure does not stop the others. */
async function runEach(
  call: Call,
  steps: readonly Step[],
  refused: ReadonlyMap<number, DSResponse>,
): Promise<QueueResult> {
  const planned = new Map(steps.map((step) => [step.resolved.planning.index, step]));
  for (const [index, request] of call.queue.requests.entries()) {
    const step = planned.get(index);
    try {
      const ready = step?.resolved.planning.waitsFor
        ? prepareStep(new Planning(call, index, request, call.caller))
        : step;
      call.responses.push(ready ? await runApart(ready) : (refused.get(index) ?? rolledBack(index)));
    } catch (error) {
      // Once anything may have been saved, the caller needs each request's own outcome more than one error for all.
      const partway = index > 0 || finalWritesOf(call, index) !== undefined;
      const failure = failureResponse(call, index, partway ? asRequestError(call, error) : error);
      call.responses.push(withFinalWrites(call, index, failure));
    }
  }
  return queueResult(call, call.responses);
}
