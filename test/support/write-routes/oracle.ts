import type { DSRequest, DSResponse, Queue } from "../../../src/index.ts";
import { fetchOf } from "../requests.ts";
import { callers, type Model } from "./model.ts";
import type { Outcome } from "./outcome.ts";
import type { Server, Servers } from "./servers.ts";
import { referredPart } from "./writes.ts";

/** What one plain request after another gives. */
export interface Plain extends Outcome {
  /** By index, the failures among them that a queue can report before it runs. */
  readonly refusedAtOnce: readonly (DSResponse | undefined)[];
}

export type Options = () => Omit<Queue, "requests">;

export const hasFailed = ({ status }: DSResponse) => status !== "success";

export async function runPlainly(
  servers: Servers,
  model: Model,
  caller: number,
  requests: readonly DSRequest[],
): Promise<Plain> {
  const responses = await oneByOne(servers.plain, caller, requests);
  const tables = await servers.takeTables(model);
  if (!responses.some(hasFailed)) return { responses, tables, refusedAtOnce: [] };

  // With an unknown source at its end, a queue is checked but never run.
  const checked = await servers.plain.execute([...requests, fetchOf("unknown")], { as: callers[caller] });
  const refusedAtOnce = responses.map((alone, at) => {
    const response = checked.responses[at];
    return hasFailed(alone) && response.status !== "transactionFailed" ? comparable(response, at) : undefined;
  });
  return { responses, tables, refusedAtOnce };
}

/** A request that refers to one which returned no record cannot be sent alone. In a queue, this is its status. */
const unresolved: DSResponse = { status: "invalidRequest", records: [] };

/** A message starts with its request's place in the queue, and related records come in no order. */
export function comparable(response: DSResponse, at: number): DSResponse {
  if (response.status === unresolved.status) return unresolved;
  return {
    ...response,
    message: response.message?.replace(`Request ${at}: `, ""),
    relatedUpdates: response.relatedUpdates?.map((update) => ({
      ...update,
      records: update.records.toSorted((a, b) => Number(a.id) - Number(b.id)),
    })),
  };
}

/** One call for each request, with the caller copying keys from earlier responses. */
export async function oneByOne(server: Server, caller: number, requests: readonly DSRequest[], options?: Options) {
  const responses: DSResponse[] = [];
  for (const { references = {}, ...request } of requests) {
    const copied = Object.entries(references).map(([name, from]) => [
      name,
      responses[from.request].records[0]?.[from.field],
    ]);
    if (copied.some(([, value]) => value === undefined)) {
      responses.push(unresolved);
      continue;
    }
    const part = referredPart(request);
    const whole = { ...request, [part]: { ...request[part], ...Object.fromEntries(copied) } };
    const result = await server.execute({ requests: [whole], ...options?.() }, { as: callers[caller] });
    responses.push(comparable(result.responses[0], 0));
  }
  return responses;
}
