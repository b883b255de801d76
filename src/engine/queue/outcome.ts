import { CallError, RequestError, summarizeErrors } from "../../model/errors.ts";
import type { DSResponse, QueueResult } from "../../model/response.ts";
import { logRefusal } from "../access/authorize.ts";
import { viewOf } from "../access/caller-view.ts";
import type { Call } from "../call/call.ts";
import { ConflictError } from "../steps/missed-row.ts";
import { isIrreversible, joinsTransaction, type Step, writes } from "../steps/step.ts";
import { CommitError } from "../store.ts";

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
  if (known && request && error.reason === "databaseDenied" && error.cause instanceof Error)
    logRefusal({ call, caller: call.caller, request }, `the database's leave: ${error.cause.message}`);
  if (!known)
    return {
      status: "failure",
      reason: "internal",
      message: `Request ${index} failed on the server. The cause is in its log.`,
      records: [],
    };

  const errors = error.errors.map((one) => (isHidden(call, index, one.field) ? { ...one, field: "" } : one));
  const masked = errors.some((one, at) => one !== error.errors[at]);
  const cause = masked ? summarizeErrors(errors) : error.message;
  return {
    status: error.status,
    reason: error.reason,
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
  return {
    status: "transactionFailed",
    reason: "transactionFailed",
    message: `Nothing was saved, because request ${cause} failed.`,
    records: [],
  };
}

export function queueResult({ queue }: Call, responses: readonly DSResponse[]): QueueResult {
  const cause = responses.find(({ status }) => status !== "success" && status !== "transactionFailed");
  return {
    queueStatus: cause?.status ?? "success",
    responses: responses.map((response, index) => {
      const requestId = queue.requests[index]?.requestId;
      return requestId ? { ...response, requestId } : response;
    }),
  };
}

/** What was saved outside the transaction says so. All else was rolled back. */
export async function failedResponses(
  call: Call,
  steps: readonly Step[],
  refused: ReadonlyMap<number, DSResponse>,
  error: unknown,
): Promise<DSResponse[]> {
  const index = culprit(call, steps, error);
  const cause = await asStored(call, index, error).catch((failure: unknown) => failure);
  // Once something is saved, one error for the whole call would invite the caller to send it all again.
  const isPartway = call.savedOutside > 0 && !(cause instanceof CallError && cause.code === "unknown");
  const failure = failureAmidSaves(call, index, cause, isPartway);
  const undone = rolledBack(index);
  const message = call.savedOutside > 0 ? `This was rolled back, because request ${index} failed.` : undone.message;
  return steps.map((step, at) => {
    if (at === index) return failure;
    const stands = !joinsTransaction(step) || (isIrreversible(step) && hasIrreversibleWrites(call, at));
    return (stands && call.responses[at]) || (refused.get(at) ?? notingSaves(call, at, { ...undone, message }));
  });
}

function culprit(call: Call, steps: readonly Step[], error: unknown): number {
  if (call.responses.length < steps.length) return call.responses.length;
  // The commit failed: the best guess is the last write to a table that the constraint is about.
  const saves = steps.filter((step) => writes(step) && joinsTransaction(step));
  const suspect =
    error instanceof CommitError && saves.findLast(({ resolved }) => error.sources.includes(resolved.source));
  return (suspect || saves.at(-1))?.resolved.planning.index ?? steps.length - 1;
}

/** A conflict's record was read inside the transaction, where it may have shown changes that are now undone. */
async function asStored(call: Call, index: number, error: unknown): Promise<unknown> {
  if (!(error instanceof ConflictError) || index === 0) return error;
  const { records } = await call.session.fetch(error.query, error.reader);
  return new ConflictError(records, error.query, error.reader);
}

/** With `isPartway`, an error of the whole call is reported on this request, unless the caller has left. */
export function failureAmidSaves(call: Call, index: number, error: unknown, isPartway: boolean): DSResponse {
  const isOwn = isPartway && error instanceof CallError && !call.signal?.aborted;
  return notingSaves(
    call,
    index,
    failureResponse(
      call,
      index,
      isOwn ? new RequestError(error.message, { status: "failure", reason: error.reason }) : error,
    ),
  );
}

/** Whether the request has, or may have, saved something for good. */
export function hasIrreversibleWrites({ irreversibleWrites }: Call, index: number): boolean {
  const writes = irreversibleWrites?.get(index);
  return writes !== undefined && writes.saved + writes.unsure > 0;
}

/** Adds to a failure what its request has saved all the same. */
function notingSaves(call: Call, index: number, failure: DSResponse): DSResponse {
  if (!hasIrreversibleWrites(call, index)) return failure;
  const [reason, outcome] = call.irreversibleWrites?.get(index)?.saved
    ? (["partlySaved", "Some or all of it was saved even so, and cannot be undone."] as const)
    : (["outcomeUnknown", "It may have been saved even so. Check before you send it again."] as const);
  return { ...failure, reason, message: `${failure.message} ${outcome}`, invalidateCache: true };
}
