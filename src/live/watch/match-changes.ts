import { evaluateFilter } from "../../model/criteria/evaluate-filter.ts";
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
  for (const { before, after } of changes) {
    const wasIn = passes(own, before);
    if (passes(own, after)) {
      const record = after.record(outputs);
      // A change to a field that the watcher cannot see must not show.
      if (!wasIn || !sameValue(before.record(outputs), record)) upserted.push(record);
    } else if (wasIn) {
      removed.push(before.record(key));
    }
  }
  return removed.length + upserted.length > 0 ? { removed, upserted } : undefined;
}

export function concerns(own: OwnRows, { before, after }: RowChange): boolean {
  return passes(own, before) || passes(own, after);
}

function passes({ filter }: OwnRows, row: LoggedRow | undefined): row is LoggedRow {
  return row !== undefined && evaluateFilter(filter, row.read);
}
