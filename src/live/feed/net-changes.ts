import type { Layout } from "../../stores/postgres/sql/layout.ts";
import { LoggedRow } from "./logged-row.ts";
import type { TableLog } from "./read-feed.ts";
import type { Snapshot } from "./snapshot.ts";

/**
 * The rows with one key, as an earlier snapshot and a later one see them. There can be several, because a source's key
 * need only be unique among the rows of one tenant, or those that its criteria let through.
 */
export interface RowChange {
  readonly before: LoggedRow[];
  readonly after: LoggedRow[];
}

export function hasChanges({ rows, isFlooded }: TableLog, since: Snapshot): boolean {
  return isFlooded || (rows?.some(([, xid]) => !since.sees(Number(xid))) ?? false);
}

/**
 * The net effect of the entries that `since` does not see. The log's order is not that of a row's versions, since a
 * user's trigger can change a row again before ours has fired. But each intermediate version appears once as new and
 * once as old, so cancelling those pairs leaves the first and the last, in whatever order they come.
 */
export function netChanges({ rows, columns }: TableLog, since: Snapshot, layout: Layout): RowChange[] {
  const balances = new Map<string, Map<string, number>>();
  for (const [relid, xid, oldRow, newRow] of rows ?? []) {
    if (since.sees(Number(xid))) continue;
    const balance = balances.get(relid) ?? new Map<string, number>();
    balances.set(relid, balance);
    if (oldRow !== null) balance.set(oldRow, (balance.get(oldRow) ?? 0) - 1);
    if (newRow !== null) balance.set(newRow, (balance.get(newRow) ?? 0) + 1);
  }

  const changes = new Map<string, RowChange>();
  for (const [relid, balance] of balances) {
    for (const [text, count] of balance) {
      if (count === 0) continue;
      const row = new LoggedRow(text, columns?.[relid] ?? [], layout);
      const key = JSON.stringify(layout.source.primaryKey.map((field) => row.text(field)));
      const change = changes.get(key) ?? { before: [], after: [] };
      changes.set(key, change);
      change[count < 0 ? "before" : "after"].push(row);
    }
  }
  return [...changes.values()];
}
