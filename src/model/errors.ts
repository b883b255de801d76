import { type Reason, reasons } from "./reasons.ts";
import type { FieldError, Status } from "./response.ts";
import type { DSRecord } from "./values/value.ts";

interface RequestErrorOptions extends ErrorOptions {
  /** The default is the status that goes with `reason`, else `validationError` if there are `errors`, else `failure`. */
  readonly status?: Exclude<Status, "success">;
  /** The default is the status's own name. */
  readonly reason?: Reason;
  readonly errors?: readonly FieldError[];
  readonly records?: readonly DSRecord[];
}

/** Fails one request, with a message that is meant for the client. Any other error's message stays in the log. */
export class RequestError extends Error {
  override readonly name = "RequestError";
  readonly status: Exclude<Status, "success">;
  readonly reason: Reason;
  readonly errors: readonly FieldError[];
  readonly records: readonly DSRecord[];

  constructor(message: string, options: RequestErrorOptions = {}) {
    super(message, options);
    this.errors = options.errors ?? [];
    this.records = options.records ?? [];
    // Another error may be passed as the options, and some have a `reason` of their own that is not for clients.
    const reason = isReason(options.reason) ? options.reason : undefined;
    this.status = options.status ?? statusOf(reason) ?? (this.errors.length > 0 ? "validationError" : "failure");
    this.reason = reason ?? this.status;
  }
}

export function isReason(name: unknown): name is Reason {
  return typeof name === "string" && Object.hasOwn(reasons, name);
}

function statusOf(reason: Reason | undefined): RequestError["status"] | undefined {
  const row = reason && reasons[reason];
  return row && "status" in row ? row.status : undefined;
}

export function invalidRequest(message: string, reason?: Reason): RequestError {
  return new RequestError(message, { status: "invalidRequest", reason });
}

export function validationError(errors: readonly FieldError[]): RequestError {
  return new RequestError(summarizeErrors(errors), { errors });
}

export function summarizeErrors(errors: readonly FieldError[]): string {
  return errors.map(({ field, message }) => (field ? `${field}: ${message}` : message)).join("; ");
}

/** Connect's codes for a whole call that is refused or cut short. */
export type CallErrorCode =
  | "canceled"
  | "unknown"
  | "invalid_argument"
  | "deadline_exceeded"
  | "not_found"
  | "permission_denied"
  | "resource_exhausted"
  | "failed_precondition"
  | "aborted"
  | "unavailable"
  | "unauthenticated";

/** Fails a whole call, which then has no responses. The message is meant for the client. */
export class CallError extends Error {
  override readonly name = "CallError";
  readonly code: CallErrorCode;
  readonly reason: Reason;

  constructor(code: CallErrorCode, message: string, options?: ErrorOptions & { readonly reason?: Reason }) {
    super(message, options);
    this.code = code;
    this.reason = options?.reason ?? generalReason(code);
  }
}

/** The reason of a failed call that has no more exact one: its Connect code, in camel case. */
export function generalReason(code: string): Reason {
  return code.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()) as Reason;
}

/** The header or trailer that carries the reason of a failed call. */
export const reasonHeader = "dsrpc-reason";

/** Stops the start. Each problem is one line for the person who runs the server: where, what, and what to do. */
export class SetupError extends Error {
  override readonly name = "SetupError";
  readonly problems: readonly string[];

  constructor(problems: string | readonly string[], options?: ErrorOptions) {
    const lines = typeof problems === "string" ? [problems] : problems;
    super(lines.join("\n"), options);
    this.problems = lines;
  }
}

/** Another system, on which the request depends, did not answer as it should. */
export function serviceError(message: string): RequestError {
  return new RequestError(message, { reason: "serviceError" });
}
