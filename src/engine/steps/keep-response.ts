import type { DSResponse } from "../../model/response.ts";
import { heapCost } from "../../model/runtime/heap-cost.ts";
import type { Call } from "../call/call.ts";
import { recordsLeftOut } from "../call/planning.ts";

/**
 * Counts a response that the store has not counted: a handler's, or one that was stored. A fetch that does not fit is
 * refused. Anything else may have been saved already, so it only loses its records.
 */
export function keepResponse({ caller: { memory } }: Call, response: DSResponse, isFetch: boolean): DSResponse {
  if (!memory) return response;
  const { records, relatedUpdates, affectedRows = 0 } = response;
  const cost = heapCost(records) + heapCost(relatedUpdates);
  if (memory.tryKeep(cost)) return response;
  const refusal = memory.refuse(cost);
  if (isFetch) throw refusal;
  return {
    ...response,
    records: [],
    relatedUpdates: undefined,
    affectedRows: Math.max(affectedRows, records.length),
    message: recordsLeftOut,
    invalidateCache: true,
  };
}
