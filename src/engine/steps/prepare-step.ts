import type { DSResponse } from "../../model/response.ts";
import type { Planning } from "../call/planning.ts";
import { resolveRequest } from "../plan/resolve-request.ts";
import { prepareDefault } from "./default-step.ts";
import { prepareHandler } from "./handler-step.ts";
import type { Step, StepOptions } from "./step.ts";
import { transact } from "./transact.ts";
import type { Perform, Work } from "./work.ts";

/** Resolves, authorizes and checks a request. It is pure: a bad request is refused before it takes a connection. */
export function prepareStep(planning: Planning, options: StepOptions = { depth: 0 }): Step {
  const resolved = resolveRequest(planning);
  const { handler } = resolved.operation.binding;
  return handler ? prepareHandler(resolved, options, handler) : prepareDefault(resolved, options);
}

export function joinsTransaction({ resolved }: Step): boolean {
  return resolved.operation.binding.joinTransaction !== false;
}

/** Runs a step in a transaction of its own. `around` is the one that is open meanwhile, if any. */
export async function runApart(step: Step, around?: Work): Promise<DSResponse> {
  // Each level holds a connection while it waits for the next, and only one level has connections kept for it.
  if (around?.nested) throw new Error("An operation with joinTransaction: false cannot run another such operation");
  const { call } = step.resolved.planning;
  const { isolation } = call.queue;
  const direct = step.immediate && isolation === undefined && !around;
  const options = {
    isolation: isolation ?? "readCommitted",
    perform,
    direct,
    nested: around !== undefined,
    oneByOne: true,
  } as const;
  const response = await transact(call, options, (work) => step.run(work));
  if (around && step.resolved.operation.type !== "fetch") call.savedOutside++;
  return response;
}

export const perform: Perform = async (work, planning, options) => {
  const step = prepareStep(planning, options);
  return joinsTransaction(step) ? step.run(work) : runApart(step, work);
};
