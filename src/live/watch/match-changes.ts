import { evaluateFilter } from "../../model/criteria/evaluate/evaluate-filter.ts";
import type { Changes } from "../../model/live/live-event.ts";
import { type DSRecord, sameValue } from "../../model/values/value.ts";
import type { LoggedRow } from "../feed/logged-row.ts";
import type { RowChange } from "../feed/net-changes.ts";
import type { LogFilter } from "./plan-watch.ts";

/** One watch's share of the changes, if any. Its filter includes the access rules, so they apply to removals too. */
export function matchChanges(logFilter: LogFilter, changes: readonly RowChange[]): Changes | undefined {
  const { key, outputs = [] } = logFilter;
  const removed: DSRecord[] = [];
  const upserted: DSRecord[] = [];
  for (const change of changes) {
    const before = matchingRow(logFilter, change.before);
    const record = matchingRow(logFilter, change.after)?.record(outputs);
    if (record) {
      // A change to a field that the watcher cannot see must not show.
      if (!before || !sameValue(before.record(outputs), record)) upserted.push(record);
    } else if (before) {
      removed.push(before.record(key));
    }
  }
  return removed.length + upserted.length > 0 ? { removed, upserted } : undefined;
}

export function affects(logFilter: LogFilter, { before, after }: RowChange): boolean {
  return (matchingRow(logFilter, before) ?? matchingRow(logFilter, after)) !== undefined;
}

function matchingRow({ filter }: LogFilter, rows: readonly LoggedRow[]): LoggedRow | undefined {
  return rows.find((row) => evaluateFilter(filter, row.read));
}
