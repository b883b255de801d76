import { canRollBack, type Keeper, keeperOf, mainDatabase } from "../../model/catalog/keeper.ts";
import { invalidRequest, type RequestError } from "../../model/errors.ts";
import type { Call } from "../call/call.ts";
import { joinsTransaction } from "../steps/prepare-step.ts";
import type { Step } from "../steps/step.ts";

const advice = 'Send the queue with transaction "none", or declare joinTransaction: false on one of the operations.';

export function isWrite({ resolved }: Step): boolean {
  return resolved.operation.type !== "fetch" && resolved.operation.type !== "validate";
}

/** It saves for good as soon as it runs, whatever becomes of its queue. */
export function isFinal(step: Step): boolean {
  return isWrite(step) && !canRollBack(step.resolved.source);
}

/** The first write that could not be saved as one with those before it. What handlers go on to do shows only later. */
export function findClash({ queue }: Call, steps: readonly Step[]): { index: number; error: RequestError } | undefined {
  let first: { readonly keeper: Keeper; readonly what: string } | undefined;
  if (queue.publish?.length) first = { keeper: mainDatabase, what: "the queue's messages" };
  for (const step of steps) {
    const { source, operation, planning } = step.resolved;
    if (!isWrite(step) || !joinsTransaction(step)) continue;
    if (source.descriptor.serverType === "generic" && !operation.sql) continue;
    const keeper = keeperOf(source);
    if (!first) first = { keeper, what: `request ${planning.index}` };
    else if (keeper !== first.keeper || isFinal(step)) {
      const reason = keeper === first.keeper ? "cannot be rolled back" : "is in another store";
      const message = `This cannot be saved as one with ${first.what}, because "${source.id}" ${reason}. ${advice}`;
      return { index: planning.index, error: invalidRequest(message) };
    }
  }
  return undefined;
}
