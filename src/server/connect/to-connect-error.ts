import { Code, ConnectError } from "@connectrpc/connect";
import { CallError, type CallErrorCode } from "../../model/errors.ts";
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

/** What a caller is told of an error. One that was not meant for callers goes to the log, and they learn nothing. */
export function toConnectError(error: unknown, signal: CallSignal, log: Log, requestId?: string): ConnectError {
  if (error instanceof ConnectError) return error;
  if (error instanceof CallError) return new ConnectError(error.message, codes[error.code], undefined, [], error);
  if (signal.aborted && isAbort(error, signal)) return ConnectError.from(signal.reason, Code.Canceled);
  log.error({ err: error, requestId }, "A call failed unexpectedly");
  return new ConnectError("internal error", Code.Internal, undefined, [], error);
}

function isAbort(error: unknown, signal: CallSignal): boolean {
  return error === signal.reason || (error instanceof Error && error.name === "AbortError");
}
