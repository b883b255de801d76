import type { Rows } from "../store.ts";

/** The result of a write that took several statements. */
export function joinRows(results: readonly Rows[]): Rows {
  const unreadable = new Set(results.flatMap((rows) => rows.unreadable ?? []));
  return {
    records: results.flatMap(({ records }) => records),
    count: results.reduce((sum, { count }) => sum + count, 0),
    unreadable: unreadable.size > 0 ? [...unreadable] : undefined,
  };
}
