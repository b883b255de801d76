import type { RowFilter } from "../../engine/query.ts";
import type { Field } from "../../model/catalog/field.ts";
import { evaluateFilter } from "../../model/criteria/evaluate/evaluate-filter.ts";
import type { Changes } from "../../model/live/live-event.ts";
import { type DSRecord, sameValue } from "../../model/values/value.ts";
import { fieldOf, type LargeValue, type LoggedRow } from "../feed/logged-row.ts";
import type { RowChange } from "../feed/net-changes.ts";
import type { LogFilter } from "./plan-watch.ts";

/** One watch's share of the changes, if any. Its filter includes the access rules, so they apply to removals too. */
export function matchChanges(logFilter: LogFilter, changes: readonly RowChange[]): Changes | undefined {
  const { key, outputs = [] } = logFilter;
  const removed: DSRecord[] = [];
  const upserted: DSRecord[] = [];
  for (const change of changes) {
    if (change.isAbridged && looksUnchanged(logFilter, change)) continue;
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

/** The values that the log omits, and without which `matchChanges` cannot be called. */
export function missingValues(logFilter: LogFilter, changes: readonly RowChange[]): LargeValue[] {
  return changes.flatMap((change) => {
    if (!change.isAbridged || looksUnchanged(logFilter, change)) return [];
    const rows = [...change.before, ...change.after].filter((row) => mayMatch(logFilter, row));
    return rows.flatMap((row) => fieldsRead(logFilter).flatMap((field) => row.missing(field) ?? []));
  });
}

export function affects(logFilter: LogFilter, { before, after, isAbridged }: RowChange): boolean {
  if (isAbridged) return [...before, ...after].some((row) => mayMatch(logFilter, row));
  return (matchingRow(logFilter, before) ?? matchingRow(logFilter, after)) !== undefined;
}

function looksUnchanged(logFilter: LogFilter, { before, after }: RowChange): boolean {
  if (before.length !== 1 || after.length !== 1) return false;
  return fieldsRead(logFilter).every((field) => before[0]?.identity(field) === after[0]?.identity(field));
}

/** False if some part of the filter that needs no missing value rules the row out. */
function mayMatch({ filter }: LogFilter, row: LoggedRow): boolean {
  const parts = filter.kind === "and" ? filter.filters : [filter];
  return parts.every((part) => fieldsIn(part).some((field) => row.missing(field)) || evaluateFilter(part, row.read));
}

function fieldsRead({ filter, key, outputs = [] }: LogFilter): Field[] {
  return [...fieldsIn(filter), ...[...key, ...outputs].map(({ term }) => fieldOf(term))];
}

function fieldsIn(filter: RowFilter): Field[] {
  if ("filters" in filter) return filter.filters.flatMap(fieldsIn);
  return "filter" in filter ? fieldsIn(filter.filter) : [fieldOf(filter.subject)];
}

function matchingRow({ filter }: LogFilter, rows: readonly LoggedRow[]): LoggedRow | undefined {
  return rows.find((row) => evaluateFilter(filter, row.read));
}
