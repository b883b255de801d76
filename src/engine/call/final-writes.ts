import { CallError, RequestError } from "../../model/errors.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Call } from "./call.ts";
import type { Planning } from "./planning.ts";

/** The writes of one request that no rollback undoes. */
export interface FinalWrites {
  saved: number;
  /** Those that were sent and got no clear answer. */
  unsure: number;
}

const byCall = new WeakMap<Call, Map<number, FinalWrites>>();

/** Makes a write to a store that cannot roll back. It counts from before it is sent, since no answer may come. */
export async function writeFinally<T>({ call, index }: Planning, write: () => T | Promise<T>): Promise<T> {
  const byIndex = byCall.get(call) ?? new Map<number, FinalWrites>();
  const writes = byIndex.get(index) ?? { saved: 0, unsure: 0 };
  byCall.set(call, byIndex.set(index, writes));
  call.savedOutside++;
  writes.unsure++;
  try {
    const result = await write();
    writes.unsure--;
    writes.saved++;
    return result;
  } catch (error) {
    if (error instanceof RequestError && error.status !== "failure") writes.unsure--;
    throw error;
  }
}

/** What the request at `index` has, or may have, saved for good. */
export function finalWritesOf(call: Call, index: number): Readonly<FinalWrites> | undefined {
  const writes = byCall.get(call)?.get(index);
  return writes && writes.saved + writes.unsure > 0 ? writes : undefined;
}

/** A failure that owns up to what its request has saved all the same. */
export function withFinalWrites(call: Call, index: number, failure: DSResponse): DSResponse {
  const writes = finalWritesOf(call, index);
  if (!writes) return failure;
  const outcome =
    writes.saved > 0
      ? "Some or all of it was saved even so, and cannot be undone."
      : "It may have been saved even so. Check before you send it again.";
  return { ...failure, message: `${failure.message} ${outcome}`, invalidateCache: true };
}

/** Lays an error of the whole call on one request, unless the caller has left. */
export function asRequestError({ signal }: Call, error: unknown): unknown {
  return error instanceof CallError && !signal?.aborted ? new RequestError(error.message) : error;
}
