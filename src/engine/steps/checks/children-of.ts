import { serverCaller } from "../../../model/caller.ts";
import type { DataSource, FieldPair, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { rivalChildren } from "../../../model/catalog/relations.ts";
import { allOf, always, anyOf, never } from "../../../model/criteria/filter.ts";
import { type DSRecord, getField } from "../../../model/values/value.ts";
import { viewOf } from "../../access/caller-view.ts";
import type { Call } from "../../call/call.ts";
import { anyLinked, fieldTerm, hasValue, type RowFilter, valuesOf } from "../../query.ts";
import { inBatches } from "../stored-rows.ts";

/**
 * Filters that together find the children of these parents, and none of another tenant's. Where other parents can have
 * the same keys, `remaining` says which of those count, and a child that has one of them is left out.
 */
export function childrenOf(
  call: Call,
  relation: Relation,
  parents: readonly DSRecord[],
  remaining?: RowFilter,
): RowFilter[] {
  const { childFields, parentFields, tenant, owner } = relation;
  const scope = scopePairs(relation)
    .filter((pair) => remaining || pair === tenant)
    .map((pair) => pair.parent);
  const { child, parent } = relation;
  const rivals = rivalChildren(relation).map((rival) => rowsOfSource(call, rival));
  const isChild =
    rivals.length > 0 ? anyOf([rowsOfSource(call, child), { kind: "isNotTrue", filter: anyOf(rivals) }]) : always;
  const parentRows = remaining && allOf([remaining, rowsOfSource(call, parent)]);
  const groups = new Map<string, DSRecord[]>();
  for (const row of parents) {
    const name = JSON.stringify(valuesOf(row, scope));
    const group = groups.get(name) ?? [];
    groups.set(name, group);
    group.push(row);
  }

  return [...groups.values()].flatMap((group) => {
    const [row = {}] = group;
    const same = (pair: FieldPair | undefined, side: keyof FieldPair): RowFilter =>
      pair ? hasValue(pair[side], getField(row, pair.parent.name) ?? null) : always;
    const conditions = [isChild, tenant ? inTenant(relation, tenant, row) : always];
    if (parentRows) {
      const hasNone = (among: RowFilter): RowFilter =>
        lacksParent(relation, allOf([parentRows, same(tenant, "parent"), among]));
      // Of several parents with one key, a child's own is the one that has its owner.
      const lostOwn = owner ? allOf([same(owner, "child"), hasNone(same(owner, "parent"))]) : never;
      conditions.push(anyOf([hasNone(always), lostOwn]));
    }
    return inBatches(childFields, group, parentFields).map((keys) => allOf([keys, ...conditions]));
  });
}

/** The rows of its table that a source stands for, whoever asks. */
export function rowsOfSource(call: Call, source: DataSource): RowFilter {
  return viewOf(call, serverCaller).rows(source);
}

/** The tenant and the owner, as far as both sides have them. */
function scopePairs({ tenant, owner }: Relation): FieldPair[] {
  return [tenant, owner].filter((pair) => pair !== undefined);
}

function inTenant({ uniqueWithin }: Relation, { child, parent }: FieldPair, row: DSRecord): RowFilter {
  const tenant = getField(row, parent.name) ?? null;
  if (uniqueWithin !== "table") return hasValue(child, tenant);
  // The key alone says whose child it is, and a row with no tenant is not another tenant's.
  return tenant === null ? always : anyOf([hasValue(child, tenant), hasValue(child, null)]);
}

function lacksParent({ parent, parentFields, childFields }: Relation, filter: RowFilter): RowFilter {
  const links = childFields.map((field, at) => ({
    outer: fieldTerm(field),
    inner: fieldTerm(parentFields[at] as Field),
  }));
  return { kind: "isNotTrue", filter: anyLinked(parent, filter, links) };
}
