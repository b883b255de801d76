import { CallError, generalReason } from "../model/errors.ts";
import type { Reason } from "../model/reasons.ts";
import type { DSRequest } from "../model/request.ts";
import type { DSResponse, FieldError, Status } from "../model/response.ts";
import type { DSRecord } from "../model/values/value.ts";

/** Whatever a call rejects with, apart from the `TypeError` for a request that could not even be written down. */
export type ClientError = RequestFailedError | CallFailedError;

/** A request was refused. Unless its queue ran outside a transaction, nothing was saved. */
export class RequestFailedError extends Error {
  override readonly name = "RequestFailedError";
  readonly status: Exclude<Status, "success">;
  readonly reason: Reason;
  readonly request: DSRequest;
  /** The request's place in its queue. */
  readonly index: number;
  readonly errors: readonly FieldError[];
  /** For a conflict, the record as it is stored. */
  readonly stored: DSRecord | undefined;
  /** One for each request of the queue. Other requests may have field errors too. */
  readonly responses: readonly DSResponse[];

  constructor(request: DSRequest, responses: readonly DSResponse[], index: number) {
    const { status = "failure", reason, message, errors = [], records } = responses[index] ?? {};
    super(`${request.operationType} on "${request.dataSource}": ${message ?? status}`);
    this.status = status === "success" ? "failure" : status;
    this.reason = reason ?? this.status;
    this.request = request;
    this.index = index;
    this.errors = errors;
    this.stored = status === "conflict" ? records?.[0] : undefined;
    this.responses = responses;
  }
}

/** Connect's names for why a call fails. A server that cannot be reached is `unavailable`. */
export const callFailureCodes = [
  "canceled",
  "unknown",
  "invalid_argument",
  "deadline_exceeded",
  "not_found",
  "already_exists",
  "permission_denied",
  "resource_exhausted",
  "failed_precondition",
  "aborted",
  "out_of_range",
  "unimplemented",
  "internal",
  "unavailable",
  "data_loss",
  "unauthenticated",
] as const;
export type CallFailureCode = (typeof callFailureCodes)[number];

/** A call was refused as a whole, was cancelled, or got no answer. */
export class CallFailedError extends Error {
  override readonly name = "CallFailedError";
  readonly code: CallFailureCode;
  readonly reason: Reason;
  /** A write was sent, and its outcome never became known. */
  readonly maybeSaved: boolean;
  /** Send the same write with this key to learn its outcome without saving it twice. */
  readonly idempotencyKey: string | undefined;

  constructor(
    code: CallFailureCode,
    message: string,
    options: ErrorOptions & { reason?: Reason; maybeSaved?: boolean; idempotencyKey?: string } = {},
  ) {
    super(message, options);
    this.code = code;
    this.reason = options.reason ?? generalReason(code);
    this.maybeSaved = options.maybeSaved ?? false;
    this.idempotencyKey = options.idempotencyKey;
  }
}

/** The error for the request that made a queue fail, if one did. */
export function failureOf(
  requests: readonly DSRequest[],
  responses: readonly DSResponse[],
): RequestFailedError | undefined {
  const cause = responses.findIndex(({ status }) => status !== "success" && status !== "transactionFailed");
  const index = cause >= 0 ? cause : responses.findIndex(({ status }) => status !== "success");
  const request = requests[index];
  return request && new RequestFailedError(request, responses, index);
}

/** A call that is refused in this process fails as it would on a server. */
export function fromCallError(cause: unknown): unknown {
  return cause instanceof CallError
    ? new CallFailedError(cause.code, cause.message, { cause, reason: cause.reason })
    : cause;
}

export function unreachable(message: string, cause?: unknown): CallFailedError {
  return new CallFailedError("unavailable", message, { cause, reason: "serverUnreachable" });
}

export function isClientError(error: unknown): error is ClientError {
  return error instanceof RequestFailedError || error instanceof CallFailedError;
}

export function hasCode(error: unknown, ...codes: readonly CallFailureCode[]): error is CallFailedError {
  return error instanceof CallFailedError && codes.includes(error.code);
}

export function toClientError(error: unknown): ClientError {
  return isClientError(error) ? error : new CallFailedError("internal", String(error), { cause: error });
}
