import { RequestError } from "../model/errors.ts";
import type { Call } from "./call.ts";
import type { Planning } from "./plan/planning.ts";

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
