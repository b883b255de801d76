import { mainDatabase, type StoreKey, storeKeyOf } from "../../model/catalog/store-key.ts";
import { invalidRequest, type RequestError, validationError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Call } from "../call/call.ts";
import { Planning } from "../call/planning.ts";
import type { Send } from "../call/runtime.ts";
import { prepareStep } from "../steps/prepare-step.ts";
import { isIrreversible, joinsTransaction, type Step, writes } from "../steps/step.ts";
import type { StepOptions } from "../steps/unit-of-work.ts";
import type { ReplyKey } from "../store.ts";
import { type Chain, chainOf } from "./chain.ts";
import { FreshParents } from "./fresh-parents.ts";
import { replyKey } from "./idempotency.ts";
import { failureResponse } from "./outcome.ts";

export interface QueuePlan {
  /** For the requests that could be planned, in order. */
  readonly steps: readonly Step[];
  /** The failures that planning found, by the index of their request. */
  readonly refused: ReadonlyMap<number, DSResponse>;
  /** Its writes could not commit as one. */
  readonly spansStores: boolean;
  readonly key?: ReplyKey;
  readonly send?: Send;
  /** What the steps come to, if a chain can stand for them. */
  readonly chain?: Chain;
  /** Plans a request again, once the responses that it waits for are in. */
  replan(index: number): Step;
}

/** Resolves, authorizes and checks every request. It is pure: a bad one is refused before it takes a connection. */
export function planQueue(call: Call, send: Send | undefined): QueuePlan {
  const { queue, caller } = call;
  const steps: Step[] = [];
  const refused = new Map<number, DSResponse>();
  const fresh = new FreshParents();
  const options: StepOptions = { depth: 0, isFulfilled: (obligation, add) => fresh.fulfils(obligation, add) };
  const plan = (index: number): Step =>
    prepareStep(new Planning(call, index, queue.requests[index] as DSRequest, caller), options);

  for (let index = 0; index < queue.requests.length; index++) {
    try {
      const step = plan(index);
      if (step.errors?.length) refused.set(index, failureResponse(call, index, validationError(step.errors)));
      steps.push(step);
      if (queue.transaction !== "none") fresh.note(step);
    } catch (error) {
      refused.set(index, failureResponse(call, index, error));
    }
  }

  const key = replyKey(call, steps);
  const clash = queue.transaction === "none" ? undefined : findClash(call, steps);
  if (clash) refused.set(clash.index, failureResponse(call, clash.index, clash.error));
  const chain = refused.size === 0 && queue.transaction !== "none" ? chainOf(steps) : undefined;
  return { steps, refused, spansStores: clash !== undefined, key, send, chain, replan: plan };
}

const advice = 'Send the queue with transaction "none", or declare joinTransaction: false on one of the operations.';

/** The first write that could not be saved as one with those before it. What handlers go on to do shows only later. */
function findClash({ queue }: Call, steps: readonly Step[]): { index: number; error: RequestError } | undefined {
  let first: { readonly storeKey: StoreKey; readonly what: string } | undefined;
  if (queue.publish?.length) first = { storeKey: mainDatabase, what: "the queue's messages" };
  for (const step of steps) {
    const { source, operation, planning } = step.resolved;
    if (!writes(step) || !joinsTransaction(step)) continue;
    if (source.descriptor.serverType === "generic" && !operation.sql) continue;
    const storeKey = storeKeyOf(source);
    if (!first) first = { storeKey, what: `request ${planning.index}` };
    else if (storeKey !== first.storeKey || isIrreversible(step)) {
      const reason = storeKey === first.storeKey ? "cannot be rolled back" : "is in another store";
      const message = `This cannot be saved as one with ${first.what}, because "${source.id}" ${reason}. ${advice}`;
      return { index: planning.index, error: invalidRequest(message, "mixedStores") };
    }
  }
  return undefined;
}
