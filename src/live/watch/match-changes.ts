import { evaluateFilter } from "../../model/criteria/evaluate/evaluate-filter.ts";
import type { Changes } from "../../model/live/live-event.ts";
import { type DSRecord, sameValue } from "../../model/values/value.ts";
import type { LoggedRow } from "../feed/logged-row.ts";
import type { RowChange } from "../feed/net-changes.ts";
import type { OwnRows } from "./plan-watch.ts";

/** What the changes are to one watch, if anything. Its filter holds the access rules, so they bind removals too. */
export function matchChanges(own: OwnRows, changes: readonly RowChange[]): Changes | undefined {
  const { key, outputs = [] } = own;
  const removed: DSRecord[] = [];
  const upserted: DSRecord[] = [];
  for (const change of changes) {
    const before = passing(own, change.before);
    const record = passing(own, change.after)?.record(outputs);
    if (record) {
      // A change to a field that the watcher cannot see must not show.
      if (!before || !sameValue(before.record(outputs), record)) upserted.push(record);
    } else if (before) {
      removed.push(before.record(key));
    }
  }
  return removed.length + upserted.length > 0 ? { removed, upserted } : undefined;
}

export function concerns(own: OwnRows, { before, after }: RowChange): boolean {
  return (passing(own, before) ?? passing(own, after)) !== undefined;
}

function passing({ filter }: OwnRows, rows: readonly LoggedRow[]): LoggedRow | undefined {
  return rows.find((row) => evaluateFilter(filter, row.read));
}
