import { type DSRequest, isWrite, type Queue } from "../../model/request.ts";
import type { DSResponse, QueueResult } from "../../model/response.ts";
import type { CallOptions } from "../client-options.ts";
import { CallFailedError, hasCode } from "../errors.ts";
import { notify } from "../store.ts";
import type { Core } from "./core.ts";
import { randomId } from "./random-id.ts";
import { cameWithoutReason } from "./read-error.ts";
import { sendWithRetries } from "./send-with-retries.ts";
import type { Attempt } from "./transport.ts";
import { refuseInvalid } from "./validate-locally.ts";

/** Sends a queue. A request that fails is reported in the result. */
export async function sendQueue(core: Core, given: Queue, options: CallOptions): Promise<QueueResult> {
  const started = performance.now();
  const { transformRequest, transformResponse, timeZone, firstDayOfWeek } = core.settings;
  const requests = given.requests.map((request) => transformRequest?.(request) ?? request);
  const queue = { timeZone, firstDayOfWeek, ...given, requests };

  const { writesEnded, session } = core;
  const { user } = session;
  const answer = refuseLocally(core, queue) ?? (await exchange(core, queue, options, started));
  const responses = answer.responses.map(
    (response, index) => transformResponse?.(response, requests[index] as DSRequest) ?? response,
  );
  // Replies need not come in the order of their commits, and the app's own key can bring back an old one.
  const maybeOutdated = core.writesEnded !== writesEnded || Boolean(given.idempotencyKey);
  // One user's records must not be put among the next one's.
  announce(core, requests, responses, maybeOutdated || user !== session.user);
  return { ...answer, responses };
}

function refuseLocally(core: Core, queue: Queue): QueueResult | undefined {
  return queue.transaction === "none" ? undefined : refuseInvalid(core, queue);
}

async function exchange(core: Core, queue: Queue, options: CallOptions, started: number): Promise<QueueResult> {
  const saves = queue.requests.filter(({ operationType }) => isWrite(operationType));
  const writes = saves.length > 0 || Boolean(queue.publish?.length);
  let attempts = 0;

  const send = (idempotencyKey: string | undefined): Promise<QueueResult> => {
    const sent = { ...queue, idempotencyKey };
    const attempt = async (attempt: Attempt): Promise<QueueResult> => {
      const left = performance.now();
      attempts++;
      const result = await core.transport.execute(sent, attempt);
      const now = performance.now();
      const timings = { queue: sent, attempts, roundTripMs: now - left, totalMs: now - started };
      notify(options.onTimings, timings);
      notify(core.settings.onTimings, timings);
      return result;
    };
    const needsLogin = ({ responses }: QueueResult): boolean =>
      responses.some(({ status }) => status === "loginRequired") &&
      !queue.requests.some(
        (request, index) => isWrite(request.operationType) && responses[index]?.status === "success",
      );
    const repeatable = !writes || idempotencyKey !== undefined;
    return sendWithRetries(core, attempt, { ...options, writes, idempotencyKey, repeatable, needsLogin });
  };

  const ownKey = writes && !queue.idempotencyKey && takesKey(core, queue, saves) ? randomId() : undefined;
  try {
    return await send(queue.idempotencyKey || ownKey).catch((error) => {
      // The schema may be from another server than this one, which refuses a key before it runs anything.
      if (ownKey && refusesKey(error)) return send(undefined);
      throw error;
    });
  } catch (error) {
    if (error instanceof CallFailedError && error.maybeSaved) {
      core.wrote(saves.map((request) => ({ request })));
    }
    throw error;
  }
}

/**
 * An older server does not say which precondition failed. It saved nothing whichever it was, so a second sending with no
 * key is safe, and fails in the same way if the key was not the cause.
 */
function refusesKey(error: unknown): boolean {
  if (!hasCode(error, "failed_precondition") || error.maybeSaved) return false;
  return error.reason === "idempotencyUnsupported" || cameWithoutReason(error);
}

function takesKey({ schema, sources }: Core, queue: Queue, saves: readonly DSRequest[]): boolean {
  const refuses = ({ dataSource, operationType, operationId }: DSRequest): boolean | undefined =>
    sources
      .get(dataSource)
      ?.operations.some(
        (one) =>
          (operationType === "upsert" ? ["add", "update"] : [operationType]).includes(one.operationType) &&
          one.operationId === operationId &&
          !one.supportsIdempotency,
      );
  return schema.supportsIdempotency && queue.transaction !== "none" && !saves.some(refuses);
}

function announce(
  core: Core,
  requests: readonly DSRequest[],
  responses: readonly DSResponse[],
  maybeOutdated: boolean,
): void {
  const saved = requests
    .map((request, index) => ({ request, response: responses[index], maybeOutdated }))
    .filter(({ request, response }) => isWrite(request.operationType) && response?.status === "success");
  if (saved.length > 0) core.wrote(saved);
}
