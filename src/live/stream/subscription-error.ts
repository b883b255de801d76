import { TransientError } from "../../engine/store.ts";
import { CallError, type CallErrorCode, RequestError } from "../../model/errors.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Status } from "../../model/response.ts";
import type { Log } from "../../model/runtime/log.ts";

export type SubscriptionError = NonNullable<LiveEvent["error"]>;

const statuses: { readonly [code in CallErrorCode]?: Status } = {
  invalid_argument: "invalidRequest",
  resource_exhausted: "invalidRequest",
  unauthenticated: "loginRequired",
  permission_denied: "authorizationFailure",
};

/** The database is out of reach for now, which is no fault of any one subscription. */
export function isOutage(error: unknown): boolean {
  if (error instanceof CallError) return error.code === "unavailable" || error.code === "unknown";
  return error instanceof TransientError;
}

/** The node has no memory to spare for now. The stream ends, since its client then comes back by itself. */
export function isBusy(error: unknown): boolean {
  return error instanceof CallError && error.reason === "serverBusy";
}

/** Rewords an outage for a read. The store treats all raw SQL as a write, so its own error would mention a commit. */
export function readFailure(cause: unknown): unknown {
  return isOutage(cause)
    ? new CallError("unavailable", "The database cannot be reached. Try again.", {
        cause,
        reason: "databaseUnreachable",
      })
    : cause;
}

/** The error to send to a subscriber, without any internal cause. An outage is rethrown. */
export function subscriptionError(error: unknown, log: Log): SubscriptionError {
  if (isOutage(error)) throw error;
  if (error instanceof CallError)
    return { status: statuses[error.code] ?? "failure", reason: error.reason, message: error.message };
  const isKnown = error instanceof RequestError;
  if (!isKnown || (error.status === "failure" && error.cause)) {
    log.error({ err: isKnown ? error.cause : error }, "A subscription failed");
  }
  if (isKnown) return { status: error.status, reason: error.reason, message: error.message };
  return {
    status: "failure",
    reason: "internal",
    message: "The subscription failed on the server. The cause is in its log.",
  };
}
