import { RequestError } from "../../model/errors.ts";
import type { Changes } from "../../model/live/live-event.ts";
import type { DSResponse } from "../../model/response.ts";
import { recordCost } from "../../model/runtime/heap-cost.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { digest } from "../digest.ts";
import type { WatchPlan } from "./plan-watch.ts";

/** A query's last rows, kept to compute the difference from the next. */
export interface Result {
  /** Each row's JSON by that of its key, in order. */
  readonly rows: ReadonlyMap<string, string>;
  readonly totalRows?: number;
  readonly digest: string;
  /** What keeping it costs on the heap. */
  readonly cost: number;
}

export function resultOf({ records, totalRows }: DSResponse, { keyFields, isOrdered }: WatchPlan): Result {
  const rows = new Map(records.map((row) => [JSON.stringify(pickFields(row, keyFields)), JSON.stringify(row)]));
  if (rows.size < records.length) {
    throw new RequestError(`The rows cannot be watched, because some have the same key (${keyFields.join(", ")}).`, {
      reason: "invalidStoredData",
    });
  }
  const total = isOrdered ? (totalRows ?? records.length) : undefined;
  let cost = 0;
  for (const [key, row] of rows) cost += recordCost + 2 * (key.length + row.length);
  return { rows, totalRows: total, digest: digest([...rows.values()], total), cost };
}

/** The changes that start a watch. */
export function firstChanges(records: readonly DSRecord[], { keyFields }: WatchPlan, result?: Result): Changes {
  const order = result?.totalRows === undefined ? undefined : keysOf([...result.rows.keys()]);
  return { reset: true, keyFields, removed: [], upserted: records, order, totalRows: result?.totalRows };
}

/** The difference between two results, if there is any. */
export function compareResults(before: Result, after: Result): Changes | undefined {
  if (before.digest === after.digest) return undefined;
  const { totalRows } = after;
  const earlier = [...before.rows.keys()];
  const keys = [...after.rows.keys()];
  const removed = keysOf(earlier.filter((key) => !after.rows.has(key)));
  const upserted = [...after.rows].flatMap(([key, row]) => (before.rows.get(key) === row ? [] : [JSON.parse(row)]));
  if (totalRows === undefined) return removed.length + upserted.length > 0 ? { removed, upserted } : undefined;
  const isSameOrder = keys.length === earlier.length && keys.every((key, index) => key === earlier[index]);
  return { removed, upserted, order: isSameOrder ? undefined : keysOf(keys), totalRows };
}

function keysOf(texts: readonly string[]): DSRecord[] {
  return texts.map((text) => JSON.parse(text));
}
