import { sharesTable } from "../../../model/catalog/relations.ts";
import { hasCustomStore } from "../../../model/catalog/source-kind.ts";
import { allOf, isAlways } from "../../../model/criteria/filter.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { type DSRecord, pickFields } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { fieldOutputs, type Output, passesTerm, plainQuery, type RowFilter, sourcesReadBy } from "../../query.ts";
import type { Rows } from "../../store.ts";
import type { WrittenRows } from "../step.ts";
import { identify, inBatches } from "../stored-rows.ts";
import type { RequestWrites } from "./row-write.ts";

/** No field can have this name. */
const fetchableName = "\0fetchable";

/** What a write must return for `concealRows`. */
export function fetchableOutputs(fetchable: RowFilter): Output[] {
  return isAlways(fetchable) ? [] : [{ name: fetchableName, term: passesTerm(fetchable) }];
}

/** Leaves only the key of each written row that the caller may not fetch. */
export async function concealRows(
  writes: RequestWrites,
  { fetchable }: ObligationOf<"rowRules">,
  rows: Rows,
): Promise<WrittenRows> {
  const { source, view, operation } = writes.resolved;
  const { extras } = rows;
  if (isAlways(fetchable) || !extras || operation.type === "remove") return rows;
  const isShown = await fetchableNow(writes, fetchable, extras);
  if (extras.every(isShown)) return rows;
  const key = source.primaryKey.filter((field) => view.term(field)).map(({ name }) => name);
  const records = extras.map((row, at) => (isShown(row) ? (rows.records[at] ?? {}) : pickFields(row, key)));
  return { ...rows, records, isConcealed: true };
}

/** The write saw other rows as they were before it. Where it or its triggers may have changed those, they are read again. */
async function fetchableNow(
  { work, resolved: { source, planning } }: RequestWrites,
  fetchable: RowFilter,
  rows: readonly DSRecord[],
): Promise<(row: DSRecord) => boolean> {
  const wasFetchable = (row: DSRecord): boolean => row[fetchableName] === true;
  const related = source.primaryKey.length > 0 && !hasCustomStore(source.descriptor) ? sourcesReadBy(fetchable) : [];
  const mayDiffer =
    related.some((other) => sharesTable(other, source)) || (related.length > 0 && !rows.every(wasFetchable));
  if (!mayDiffer) return wasFetchable;
  const outputs = fieldOutputs(source.primaryKey);
  const fetches = inBatches(source.primaryKey, rows).map((keys) =>
    work.session.fetch(plainQuery(source, allOf([keys, fetchable]), outputs, rows.length), planning.caller),
  );
  const found = new Set((await inOrder(fetches)).flatMap(({ records }) => records.map((row) => identify(source, row))));
  return (row) => found.has(identify(source, row));
}
