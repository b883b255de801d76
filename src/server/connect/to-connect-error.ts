import { Code, ConnectError } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import { CallError, type CallErrorCode, generalReason, isReason, reasonHeader } from "../../model/errors.ts";
import type { Reason } from "../../model/reasons.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Log } from "../../model/runtime/log.ts";

const codes: Record<CallErrorCode, Code> = {
  canceled: Code.Canceled,
  unknown: Code.Unknown,
  invalid_argument: Code.InvalidArgument,
  deadline_exceeded: Code.DeadlineExceeded,
  not_found: Code.NotFound,
  permission_denied: Code.PermissionDenied,
  resource_exhausted: Code.ResourceExhausted,
  failed_precondition: Code.FailedPrecondition,
  aborted: Code.Aborted,
  unavailable: Code.Unavailable,
  unauthenticated: Code.Unauthenticated,
};

/** The error to send to a caller. An unexpected one is logged, and sent only as "internal error". */
export function toConnectError(error: unknown, signal: CallSignal, log: Log, requestId?: string): ConnectError {
  if (error instanceof ConnectError) return withReason(error);
  if (error instanceof CallError) return fromCallError(error);
  if (signal.aborted && isAbort(error, signal)) return withReason(ConnectError.from(signal.reason, Code.Canceled));
  log.error({ err: error, requestId }, "A call failed unexpectedly");
  return withReason(new ConnectError("internal error", Code.Internal, undefined, [], error));
}

export function fromCallError(error: CallError): ConnectError {
  return withReason(new ConnectError(error.message, codes[error.code], undefined, [], error), error.reason);
}

/** Puts a reason into the error's metadata, unless it has one. The default is the general reason of its code. */
export function withReason(error: ConnectError, reason?: Reason): ConnectError {
  if (!error.metadata.has(reasonHeader)) {
    error.metadata.set(reasonHeader, isReason(reason) ? reason : generalReason(codeToString(error.code)));
  }
  return error;
}

/** For what a parser of messages throws. */
export function unreadable(error: unknown): ConnectError {
  return withReason(ConnectError.from(error, Code.InvalidArgument), "malformedMessage");
}

function isAbort(error: unknown, signal: CallSignal): boolean {
  return error === signal.reason || (error instanceof Error && error.name === "AbortError");
}
