import type { Layout } from "../../stores/postgres/sql/layout.ts";
import { digestOf } from "./large-values.ts";
import { type Cell, identityOf, type LargeValue, LoggedRow, parseRow } from "./logged-row.ts";
import type { LogEntry, TableLog } from "./read-feed.ts";
import type { Snapshot } from "./snapshot.ts";

/**
 * The rows with one key, as an earlier snapshot and a later one see them. There can be several, because a source's key
 * need only be unique among the rows of one tenant, or those that its criteria let through.
 */
export interface RowChange {
  readonly before: LoggedRow[];
  readonly after: LoggedRow[];
  /** The log omits some of their values. */
  isAbridged: boolean;
}

/** A version of a row, and how many more times it was added than taken away. */
interface Balance {
  readonly columns: readonly string[];
  readonly row: string | readonly Cell[];
  count: number;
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
  const entries = (rows ?? []).filter(([, xid]) => !since.sees(Number(xid)));
  const columnsOf = (relid: string): readonly string[] => columns?.[relid] ?? [];
  const withDigests = digesting(entries, columnsOf);
  const balances = new Map<string, Balance>();
  const add = ([relid, , , , omitted]: LogEntry, text: string | null, count: number): void => {
    if (text === null) return;
    const cells = withDigests?.(text, columnsOf(relid), omitted);
    const key = `${relid} ${cells ? JSON.stringify(cells.map(identityOf)) : text}`;
    const balance = balances.get(key);
    if (balance) balance.count += count;
    else balances.set(key, { columns: columnsOf(relid), row: cells ?? text, count });
  };
  for (const entry of entries) {
    add(entry, entry[2], -1);
    add(entry, entry[3], 1);
  }

  const changes = new Map<string, RowChange>();
  for (const { columns, row: logged, count } of balances.values()) {
    if (count === 0) continue;
    const row = new LoggedRow(typeof logged === "string" ? parseRow(logged) : logged, columns, layout);
    const key = JSON.stringify(layout.source.primaryKey.map((field) => row.identity(field)));
    const change = changes.get(key) ?? { before: [], after: [], isAbridged: false };
    changes.set(key, change);
    change[count < 0 ? "before" : "after"].push(row);
    if (typeof logged === "string") continue;
    for (const [index, cell] of logged.entries()) {
      if (cell === null || typeof cell === "string" || cell.text !== undefined) continue;
      change.isAbridged = true;
      if (count > 0) cell.place = { row, column: columns[index] ?? "", layout };
    }
  }
  return [...changes.values()];
}

/**
 * A version may have a value in one entry and only its digest in the next. To make the two cancel, every value of a
 * column that any entry omits goes by its digest. Undefined if nothing is omitted.
 */
function digesting(
  entries: readonly LogEntry[],
  columnsOf: (relid: string) => readonly string[],
): ((text: string, columns: readonly string[], omitted: LogEntry[4]) => Cell[]) | undefined {
  const large = new Set<string | undefined>();
  for (const [relid, , , , omitted] of entries) {
    for (const [index, digest] of omitted?.entries() ?? []) if (digest !== null) large.add(columnsOf(relid)[index]);
  }
  if (large.size === 0) return undefined;
  const values = new Map<string, LargeValue>();
  return (text, columns, omitted) =>
    parseRow(text).map((cell, index) => {
      if (!large.has(columns[index])) return cell;
      const digest = cell === null ? omitted?.[index] : digestOf(cell);
      if (!digest) return null;
      const value = values.get(digest) ?? { digest };
      values.set(digest, value);
      value.text ??= cell ?? undefined;
      return value;
    });
}
