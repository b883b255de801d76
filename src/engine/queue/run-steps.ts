import type { DSResponse } from "../../model/response.ts";
import { started } from "../../model/runtime/started.ts";
import { joinsTransaction } from "../steps/step.ts";
import type { UnitOfWork } from "../steps/unit-of-work.ts";
import type { QueuePlan } from "./plan-queue.ts";
import { runApart } from "./transact.ts";

/**
 * Sends each request as soon as the responses that it needs are in. Responses are taken in order, so when this throws,
 * the request at fault is the first without one.
 */
export async function runSteps(
  work: UnitOfWork,
  { steps, replan }: QueuePlan,
  reserving?: Promise<void>,
): Promise<void> {
  const { responses } = work.call;
  const running: Promise<DSResponse>[] = [];
  const settle = async (count: number): Promise<void> => {
    if (reserving) await reserving;
    for (const response of running.slice(responses.length, count)) responses.push(await response);
  };

  for (const [index, planned] of steps.entries()) {
    let step = planned;
    while (step.resolved.planning.waitsFor > 0) {
      const { waitsFor } = step.resolved.planning;
      if (responses.length < waitsFor) await settle(waitsFor);
      try {
        step = replan(index);
      } catch (error) {
        await settle(index);
        throw error;
      }
    }
    const apart = work.inTransaction && !joinsTransaction(step);
    if (step.immediate && !apart && !work.guardsAdds) {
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
