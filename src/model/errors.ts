import type { FieldError, Status } from "./response.ts";
import type { DSRecord } from "./values/value.ts";

interface RequestErrorOptions extends ErrorOptions {
  /** The default is `validationError` when there are `errors`, and otherwise `failure`. */
  readonly status?: Exclude<Status, "success">;
  readonly errors?: readonly FieldError[];
  readonly records?: readonly DSRecord[];
}

/** Fails one request, with a message that is meant for the client. Any other error's message stays in the log. */
export class RequestError extends Error {
  override readonly name = "RequestError";
  readonly status: Exclude<Status, "success">;
  readonly errors: readonly FieldError[];
  readonly records: readonly DSRecord[];

  constructor(message: string, options: RequestErrorOptions = {}) {
    super(message, options);
    this.errors = options.errors ?? [];
    this.records = options.records ?? [];
    this.status = options.status ?? (this.errors.length > 0 ? "validationError" : "failure");
  }
}

export function invalidRequest(message: string): RequestError {
  return new RequestError(message, { status: "invalidRequest" });
}

export function validationError(errors: readonly FieldError[]): RequestError {
  const summary = errors.map(({ field, message }) => (field ? `${field}: ${message}` : message)).join("; ");
  return new RequestError(summary, { errors });
}

/** Connect's names for the reasons why a whole call is refused or cut short. */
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

  constructor(code: CallErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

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
