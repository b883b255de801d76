import { serverCaller } from "../../../model/caller.ts";
import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { fieldOn, onSameTable, sharesTable } from "../../../model/catalog/relations.ts";
import { serverCan } from "../../../model/catalog/table-security.ts";
import { allOf } from "../../../model/criteria/filter.ts";
import type { ServerValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { type DSRecord, getField, isList, sameValue, type Value } from "../../../model/values/value.ts";
import { isSecured } from "../../access/database-grants.ts";
import { parentRows } from "../../access/row-policy.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { amongKeys, hasValue, plainQuery, type RowFilter, valuesOf } from "../../query.ts";
import { anyRow, rowAs } from "../stored-rows.ts";
import { claimAsChild } from "./claims.ts";
import { type RowWrite, recordOf } from "./row-write.ts";

/** The parent must exist for the caller, and where `onRemove` stands in for a constraint, go on existing. */
export async function checkParent(row: RowWrite, { relation }: ObligationOf<"parent">): Promise<void> {
  if (isFaulty(row, relation)) return;
  // Many rows that move to one parent ask the same. Within one table, an earlier row's write can change the answer.
  const isShared = (row.locked?.length ?? 0) > 1 && !sharesTable(relation.parent, row.resolved.source);
  if (!(await (isShared ? hasParentAsOthers(row, relation) : hasParent(row, relation)))) reportMissing(row, relation);
}

async function hasParentAsOthers(row: RowWrite, relation: Relation): Promise<boolean> {
  const { child, childFields, tenant } = relation;
  const held = tenant ? [...childFields, tenant.child] : childFields;
  const keyIn = (record: DSRecord = {}): Value[] => valuesOf(rowAs(child, row.resolved.source, record), held);
  const key = keyIn(recordOf(row));
  if (sameValue(key, keyIn(row.stored))) return true;
  const known = row.answers.get(relation) ?? new Map<string, boolean>();
  const question = JSON.stringify(key);
  const answer = known.get(question) ?? (await hasParent(row, relation));
  row.answers.set(relation, known.set(question, answer));
  return answer;
}

/** Each key that a list gains is checked as a single key is. */
export async function checkKeyList(row: RowWrite, { relation }: ObligationOf<"keyList">): Promise<void> {
  const had = new Set(keysIn(valuesOf(row.stored ?? {}, relation.childFields)));
  const gained = keysIn(valuesOf(row.values, relation.childFields)).filter((key) => !had.has(key));
  if (!isFaulty(row, relation) && !(await allExist(row, relation, gained))) reportMissing(row, relation);
}

/** The validator of that name. It asks only that the parent exists now. */
export async function hasRelatedRecord(
  row: RowWrite,
  field: Field,
  validator: ServerValidatorDescriptor & { type: "hasRelatedRecord" },
): Promise<boolean> {
  const { work, resolved } = row;
  const { source } = resolved;
  const record = recordOf(row);
  const keys = keysIn(valuesOf(record, [field]));
  const relation = [...source.parents, ...source.keyLists].find(({ childFields }) => childFields.includes(field));
  if (relation && !validator.relatedDataSource && !validator.relatedField) {
    if (field.multiple) return allExist(row, relation, keys);
    const key = valuesOf(record, relation.childFields);
    return (
      key.includes(null) ||
      anyRow(work, resolved.planning.caller, relation.parent, parentFilter(resolved, relation, key, record))
    );
  }
  const { sources } = work.call.runtime.catalog;
  const parent = validator.relatedDataSource ? sources.get(validator.relatedDataSource) : relation?.parent;
  const target = validator.relatedField ? parent?.fieldsByName.get(validator.relatedField) : parent?.primaryKey[0];
  if (!parent || !target) throw new Error(`hasRelatedRecord on "${field.name}" has nothing to look in`);
  return allExist(row, { child: source, childFields: [field], parent, parentFields: [target] }, keys);
}

export async function hasParent(row: RowWrite, relation: Relation): Promise<boolean> {
  const { work, resolved, dryRun } = row;
  const { child, parent, parentFields, childFields, onRemove, tenant } = relation;
  const seenBy = (target: DataSource, record?: DSRecord): DSRecord => rowAs(target, resolved.source, record ?? {});
  const whole = recordOf(row);
  const record = seenBy(child, whole);
  const key = valuesOf(record, childFields);
  if (key.includes(null) || sameValue(key.at(-1), childFields.at(-1)?.descriptor.rootValue)) return true;
  const held = tenant ? [...childFields, tenant.child] : childFields;
  if (row.stored && sameValue(valuesOf(record, held), valuesOf(seenBy(child, row.stored), held))) return true;
  if (sharesTable(parent, resolved.source)) {
    if (sameValue(key, valuesOf(seenBy(parent, whole), parentFields))) return true;
    // The record's own former key is still in the table, but is about to go.
    if (row.stored && sameValue(key, valuesOf(seenBy(parent, row.stored), parentFields))) return false;
  }

  const canGo = onSameTable(parent).some(({ operations }) => operations.remove.size + operations.update.size > 0);
  const guarded = onRemove !== undefined && !dryRun && canGo;
  const caller = child === resolved.source ? resolved.planning.caller : serverCaller;
  const filter = parentFilter(resolved, relation, key, record);
  if (!guarded) return anyRow(work, caller, parent, filter);
  const looks: Promise<boolean>[] = [];
  // Locking takes the right to update, so the server does it for such a caller. Where it cannot, none may remove a parent.
  const secured = isSecured(parent, caller);
  if (secured && serverCan(parent.security, "fetch", "update")) {
    const withKey = plainQuery(parent, amongKeys(parentFields, [key]), [], Number.POSITIVE_INFINITY);
    looks.push(work.session.fetch({ ...withKey, lock: "share" }, serverCaller).then(({ count }) => count > 0));
  }
  looks.push(anyRow(work, caller, parent, filter, secured ? undefined : "share"));
  const found = await inOrder<unknown>([...looks, claimAsChild(work, relation, key)]);
  return !found.includes(false);
}

async function allExist(row: RowWrite, relation: Relation, keys: readonly Value[]): Promise<boolean> {
  const record = recordOf(row);
  const looks = keys.map((key) =>
    anyRow(
      row.work,
      row.resolved.planning.caller,
      relation.parent,
      parentFilter(row.resolved, relation, [key], record),
    ),
  );
  return (await inOrder(looks)).every(Boolean);
}

function parentFilter(
  { source, view }: Resolved,
  relation: Relation,
  key: readonly Value[],
  record: DSRecord,
): RowFilter {
  const { child, parent, parentFields, tenant, uniqueWithin } = relation;
  const matches = parentFields.map((field, at) => hasValue(field, key[at] ?? null));
  // No row rule keeps the server, or a write through a sibling, to the child's tenant.
  const own = tenant && getField(record, tenant.child.name);
  const isScoped = uniqueWithin !== "table" || (child !== source && own !== null);
  if (tenant && own !== undefined && isScoped) matches.push(hasValue(tenant.parent, own));
  return allOf(child === source ? [...matches, parentRows(view, parent)] : matches);
}

/** The distinct keys in lists of any depth. */
function keysIn(values: readonly Value[]): Value[] {
  return [...new Set(values.flatMap((value) => (isList(value) ? keysIn(value) : value === null ? [] : [value])))];
}

function ownFields({ resolved }: RowWrite, { childFields }: Relation): Field[] {
  return childFields.flatMap((field) => fieldOn(resolved.source, field) ?? []);
}

function isFaulty(row: RowWrite, relation: Relation): boolean {
  return ownFields(row, relation).some(({ name }) => row.errors.some(({ field }) => field === name));
}

function reportMissing(row: RowWrite, relation: Relation): void {
  const field = ownFields(row, relation).at(-1) ?? (relation.childFields.at(-1) as Field);
  const validator = { type: "hasRelatedRecord" } as const;
  const worded = row.resolved.source.missingParentMessages?.get(relation);
  const message = worded?.message ?? errorMessage(validator, field, undefined);
  row.errors.push({ field: worded?.field ?? field.name, validator: validator.type, message });
}
