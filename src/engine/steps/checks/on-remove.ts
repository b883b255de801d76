import { serverCaller } from "../../../model/caller.ts";
import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import { defaultFetch, hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { clearedFields, fieldOn, hasSharedKeys, joinedFields, sharesTable } from "../../../model/catalog/relations.ts";
import { allOf, always, isAlways, never } from "../../../model/criteria/filter.ts";
import { type RequestError, validationError } from "../../../model/errors.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { type DSRecord, sameValue, setField } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { addStamps } from "../../plan/plan-values.ts";
import { amongKeys, plainQuery, type RowFilter, valuesOf } from "../../query.ts";
import { anyRow, identify, inBatches, keysOf, lockRows, rowAs } from "../stored-rows.ts";
import type { UnitOfWork } from "../unit-of-work.ts";
import { childrenOf, rowsOfSource } from "./children-of.ts";
import { claimAsParent, claimSharedKeys } from "./claims.ts";
import type { Change, RequestWrites, RowWrite } from "./row-write.ts";

/** Leaves no record referring to these rows. As in a database, that does not depend on who asks. */
export async function releaseChildren(
  writes: RequestWrites,
  { relations }: ObligationOf<"releaseChildren">,
  source: DataSource,
  rows: readonly DSRecord[],
): Promise<void> {
  for (const row of rows) writes.leaving.add(identify(source, row));
  for (const relation of cascadesFirst(relations)) {
    const parents = rows.map((row) => rowAs(relation.parent, source, row));
    await claimAsParent(writes.work, relation, keysOf(relation.parentFields, parents));
    for (const filter of childrenOf(writes.work.call, relation, parents)) await follow(writes, relation, filter);
  }
}

/** The same for rows that have just been removed. A child that still has a parent stays. */
export async function releaseOrphans(
  writes: RequestWrites,
  { relations }: ObligationOf<"releaseOrphans">,
  source: DataSource,
  removed: readonly Change[],
): Promise<void> {
  for (const relation of cascadesFirst(relations)) {
    const rows = removed.map(({ record }) => record);
    const parents = await rowsOfParent(writes.work, relation, source, rows);
    await claimSharedKeys(writes.work, relation, parents);
    for (const filter of childrenOf(writes.work.call, relation, parents, always))
      await follow(writes, relation, filter);
  }
}

/** Refuses to change a key if that would leave other records without a parent. */
export async function checkKeyChange(
  { work, resolved, stored, values }: RowWrite,
  { relation }: ObligationOf<"keyChange">,
): Promise<void> {
  if (stored) await refuseOrphaning(work, resolved.source, relation, stored, { ...stored, ...values });
}

/** The same for the row that an upsert turns out to have updated. */
export async function checkReplacedKey(
  { work }: RequestWrites,
  { relation }: ObligationOf<"replacedKey">,
  source: DataSource,
  changes: readonly Change[],
): Promise<void> {
  for (const { before, record } of changes) if (before) await refuseOrphaning(work, source, relation, before, record);
}

async function refuseOrphaning(
  work: UnitOfWork,
  source: DataSource,
  relation: Relation,
  before: DSRecord,
  after: DSRecord,
): Promise<void> {
  const { parent, child, parentFields } = relation;
  const own = joinedFields(relation).flatMap((pair) => fieldOn(source, pair.parent) ?? []);
  if (sameValue(valuesOf(before, own), valuesOf(after, own))) return;
  const isShared = hasSharedKeys(relation);
  const [row] = isShared ? await rowsOfParent(work, relation, source, [before]) : [rowAs(parent, source, before)];
  if (!row) return;
  await (isShared
    ? claimSharedKeys(work, relation, [row])
    : claimAsParent(work, relation, keysOf(parentFields, [row])));
  // A declared key may be unique only within a tenant or an owner.
  const identity = [
    ...parent.primaryKey,
    ...parentFields,
    ...[parent.tenantField, parent.ownerField].flatMap((field) => field ?? []),
  ];
  const others: RowFilter = { kind: "isNotTrue", filter: amongKeys(identity, [valuesOf(row, identity)]) };
  for (const filter of childrenOf(work.call, relation, [row], isShared ? others : undefined))
    if (await anyRow(work, serverCaller, child, filter)) throw stillReferred(own.slice(0, parentFields.length));
}

/** Those of a sibling's rows that are the parent source's too. They need not be in the table any more. */
async function rowsOfParent(
  work: UnitOfWork,
  { parent }: Relation,
  source: DataSource,
  rows: readonly DSRecord[],
): Promise<DSRecord[]> {
  const seen = rows.map((row) => rowAs(parent, source, row));
  const rule = parent === source ? always : rowsOfSource(work.call, parent);
  if (isAlways(rule)) return seen;
  const found = await inOrder(
    seen.map((draft) => work.session.fetch({ ...plainQuery(parent, never, [], 1), rule, draft }, serverCaller)),
  );
  return seen.filter((_, at) => found[at]?.count);
}

/** A cascade may remove the records that would restrict. */
function cascadesFirst(relations: readonly Relation[]): Relation[] {
  const order = ["cascade", "setNull", "restrict"];
  return relations.toSorted((a, b) => order.indexOf(a.onRemove ?? "") - order.indexOf(b.onRemove ?? ""));
}

async function follow(writes: RequestWrites, relation: Relation, filter: RowFilter): Promise<void> {
  const { child, onRemove } = relation;
  const { source, planning } = writes.resolved;
  const found = await lockRows(writes.work, serverCaller, { source: child, filter }, "key");
  const rows = found.filter((row) => !writes.leaving.has(identify(child, row)));
  if (rows.length === 0) return;
  if (onRemove === "restrict")
    throw stillReferred(
      sharesTable(relation.parent, source)
        ? relation.parentFields.flatMap((field) => fieldOn(source, field) ?? [])
        : source.primaryKey,
    );
  const parts = child.primaryKey.length > 0 ? inBatches(child.primaryKey, rows) : [always];
  if (onRemove === "cascade") {
    for (const part of parts) await report(writes, child, "remove", allOf([part, filter]));
    // A declared key need not be unique in the table, so the foreign key is asked for too.
    await writes.remove({ source: child, filter: always, rule: filter, outputs: [] }, rows, serverCaller);
    return;
  }
  const values: DSRecord = {};
  for (const field of clearedFields(relation)) setField(values, field.name, null);
  addStamps({ source: child, planning }, values, "update");
  for (const part of parts) {
    await writes.update({ source: child, filter: part, rule: filter, values, outputs: [] }, rows, serverCaller);
    await report(writes, child, "update", part);
  }
}

async function report(
  writes: RequestWrites,
  source: DataSource,
  operationType: "update" | "remove",
  filter: RowFilter,
): Promise<void> {
  const { work, resolved, relatedUpdates } = writes;
  const readable = resolved.view.readable(source);
  if (!readable) return;
  if (source.primaryKey.length === 0 || hasOwnFetch(source)) {
    relatedUpdates.push({ dataSource: source.id, operationType, records: [], invalidateCache: true });
    return;
  }
  const { defaultMaxRows } = work.call.runtime.limits;
  const outputs = resolved.view.outputs(defaultFetch(source)?.outputs ?? source.fields);
  const query = plainQuery(source, allOf([filter, readable]), outputs, defaultMaxRows);
  const { records } = await work.session.fetch(query, resolved.planning.caller);
  const invalidateCache = records.length === defaultMaxRows || undefined;
  if (records.length > 0) relatedUpdates.push({ dataSource: source.id, operationType, records, invalidateCache });
}

function stillReferred(fields: readonly Field[]): RequestError {
  return validationError([
    { field: fields.at(-1)?.name ?? "", validator: "onRemove", message: "Other records still refer to this one" },
  ]);
}
