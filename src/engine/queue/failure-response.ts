import { CallError, RequestError } from "../../model/errors.ts";
import type { DSResponse } from "../../model/response.ts";
import { viewOf } from "../access/view.ts";
import type { Call } from "../call/call.ts";
import { ConflictError } from "../steps/missed-row.ts";

/** What a client may know of why a request failed. An error that concerns the whole call is thrown on. */
export function failureResponse(call: Call, index: number, error: unknown): DSResponse {
  if (error instanceof CallError) throw error;
  call.signal?.throwIfAborted();

  const request = call.queue.requests[index];
  const known = error instanceof RequestError;
  if (!known || (error.status === "failure" && error.cause)) {
    const details = {
      err: known ? error.cause : error,
      requestId: call.caller.requestId,
      request: index,
      dataSource: request?.dataSource,
      operationType: request?.operationType,
    };
    call.runtime.log.error(details, "A request failed");
  }
  if (!known)
    return {
      status: "failure",
      message: `Request ${index} failed on the server. The cause is in its log.`,
      records: [],
    };

  const errors = error.errors.map((one) => (isHidden(call, index, one.field) ? { ...one, field: "" } : one));
  const masked = errors.some((one, at) => one !== error.errors[at]);
  const cause = masked
    ? errors.map(({ field, message }) => (field ? `${field}: ${message}` : message)).join("; ")
    : error.message;
  return {
    status: error.status,
    message: `Request ${index}: ${cause}`,
    // Server code may have met the conflict with other rights than the caller's.
    records: error instanceof ConflictError && error.reader !== call.caller ? [] : error.records,
    errors: errors.length > 0 ? errors : undefined,
  };
}

/** A constraint or a validator may fail on a field that the caller does not know of, and did not name. */
function isHidden(call: Call, index: number, name: string): boolean {
  const request = call.queue.requests[index];
  const field = request && call.runtime.catalog.sources.get(request.dataSource)?.fieldsByName.get(name);
  if (!field || field.hash || Object.hasOwn(request.values ?? {}, name)) return false;
  return !viewOf(call, call.caller).term(field);
}

export function rolledBack(cause: number): DSResponse {
  return { status: "transactionFailed", message: `Nothing was saved, because request ${cause} failed.`, records: [] };
}
