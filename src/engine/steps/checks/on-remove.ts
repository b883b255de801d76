import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import { defaultFetch, hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf, always } from "../../../model/criteria/filter.ts";
import { type RequestError, validationError } from "../../../model/errors.ts";
import { type DSRecord, sameValue, setField } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { addStamps } from "../../plan/plan-values.ts";
import { amongKeys, plainQuery, type RowFilter, valuesOf } from "../../query.ts";
import { anyRow, identify, inBatches, keysOf, lockRows, spellings } from "../stored-rows.ts";
import { claimAsParent } from "./claims.ts";
import type { RowWrite, Writes } from "./row-write.ts";

/** Cascades go first, as they may remove the records that would restrict. */
const order = ["cascade", "setNull", "restrict"];

/** Leaves no record referring to these rows. As in a database, that does not depend on who asks. */
export async function releaseChildren(
  writes: Writes,
  { relations }: ObligationOf<"onRemove">,
  source: DataSource,
  rows: readonly DSRecord[],
): Promise<void> {
  for (const row of rows) writes.leaving.add(identify(source, row));
  for (const relation of relations.toSorted(
    (a, b) => order.indexOf(a.onRemove ?? "") - order.indexOf(b.onRemove ?? ""),
  )) {
    await claimAsParent(writes.work, relation, keysOf(relation.parentFields, rows));
    for (const filter of inBatches(relation.childFields, rows, relation.parentFields))
      await follow(writes, relation, filter);
  }
}

/** Refuses to change a key that other records refer to. */
export async function checkKeyChange(
  { work, stored, values }: RowWrite,
  { relation }: ObligationOf<"keyChange">,
): Promise<void> {
  const { child, childFields, parentFields } = relation;
  const key = valuesOf(stored ?? {}, parentFields);
  if (key.includes(null) || sameValue(key, valuesOf({ ...stored, ...values }, parentFields))) return;
  await claimAsParent(work, relation, [key]);
  if (await anyRow(work, child, amongKeys(childFields, spellings(parentFields, key))))
    throw stillReferred(parentFields);
}

async function follow(writes: Writes, relation: Relation, filter: RowFilter): Promise<void> {
  const { child, onRemove } = relation;
  const { source, planning } = writes.resolved;
  const found = await lockRows(writes.work, { source: child, filter }, "key");
  const rows = found.filter((row) => !writes.leaving.has(identify(child, row)));
  if (rows.length === 0) return;
  if (onRemove === "restrict")
    throw stillReferred(relation.parent === source ? relation.parentFields : source.primaryKey);
  const parts = child.primaryKey.length > 0 ? inBatches(child.primaryKey, rows) : [always];
  if (onRemove === "cascade") {
    for (const part of parts) await report(writes, child, "remove", allOf([part, filter]));
    // A declared key need not be unique in the table, so the foreign key is asked for too.
    await writes.remove({ source: child, filter: always, rule: filter, outputs: [] }, rows);
    return;
  }
  const values: DSRecord = {};
  // A tenant that is part of the foreign key stays: the record is still that tenant's.
  for (const field of relation.childFields) if (field !== child.tenantField) setField(values, field.name, null);
  addStamps({ source: child, planning }, values, "update");
  for (const part of parts) {
    await writes.update({ source: child, filter: part, rule: filter, values, outputs: [] }, rows);
    await report(writes, child, "update", part);
  }
}

async function report(
  writes: Writes,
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
  const { records } = await work.session.fetch(plainQuery(source, allOf([filter, readable]), outputs, defaultMaxRows));
  const invalidateCache = records.length === defaultMaxRows || undefined;
  if (records.length > 0) relatedUpdates.push({ dataSource: source.id, operationType, records, invalidateCache });
}

function stillReferred(fields: readonly Field[]): RequestError {
  return validationError([
    { field: fields.at(-1)?.name ?? "", validator: "onRemove", message: "Other records still refer to this one" },
  ]);
}
