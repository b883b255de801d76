import { CallError } from "../../model/errors.ts";
import type { Publication } from "../../model/live/channel.ts";
import type { Queue } from "../../model/request.ts";
import type { DSResponse, QueueResult } from "../../model/response.ts";
import type { Call } from "../call/call.ts";
import { preparePublish, type Send } from "../call/runtime.ts";
import { queueResult } from "./outcome.ts";
import { planQueue, type QueuePlan } from "./plan-queue.ts";
import { runAutocommit, runChain, runInTransaction, runRefused, runSeparately } from "./routes.ts";

/** One way to run a queue. Each gives what one plain request after another would. */
type Route = (call: Call, plan: QueuePlan) => Promise<readonly DSResponse[]>;

/** What a request's plan, statement and response hold beside its values. */
const planCost = 3072;

/** A queue's life: plan, choose how to run, run, respond. */
export async function runQueue(call: Call): Promise<QueueResult> {
  call.caller.memory?.take(call.queue.requests.length * planCost);
  const send = call.queue.publish?.length ? await prepareMessages(call, call.queue.publish) : undefined;
  const plan = planQueue(call, send);
  const run = chooseRoute(call, plan);
  const responses = await run(call, plan);
  return respond(call, responses);
}

function chooseRoute({ queue }: Call, plan: QueuePlan): Route {
  if (queue.transaction === "none") return runSeparately;
  if (plan.refused.size > 0) return runRefused;
  if (isOneStatement(queue, plan)) return runAutocommit;
  if (plan.chain) return runChain;
  return runInTransaction;
}

function isOneStatement({ isolation }: Queue, { steps, key, send }: QueuePlan): boolean {
  const [step] = steps;
  if (steps.length !== 1 || !step?.immediate || key || send) return false;
  // A lone statement sees one snapshot, so for a fetch no level asks for more.
  return isolation === undefined || (step.resolved.operation.type === "fetch" && isolation !== "serializable");
}

function prepareMessages({ queue, runtime, caller }: Call, publications: readonly Publication[]): Promise<Send> {
  if (queue.transaction !== "none") return preparePublish(runtime, publications, caller);
  throw new CallError("invalid_argument", "publish waits for the queue's commit, so the queue needs a transaction.");
}

function respond(call: Call, responses: readonly DSResponse[]): QueueResult {
  if (call.queue.requests.some(({ operationType }) => operationType !== "fetch")) call.runtime.live?.saved();
  return queueResult(call, responses);
}
