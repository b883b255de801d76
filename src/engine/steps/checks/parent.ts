import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf, never } from "../../../model/criteria/filter.ts";
import type { ServerValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import { RequestError } from "../../../model/errors.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField, isList, sameValue, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { fieldTerm, holds, type RowFilter, valuesOf } from "../../query.ts";
import { anyRow } from "../stored-rows.ts";
import { claimAsChild } from "./claims.ts";
import { type RowWrite, recordOf } from "./row-write.ts";

export async function hasRelatedRecord(
  { work, resolved }: RowWrite,
  field: Field,
  validator: ServerValidatorDescriptor & { type: "hasRelatedRecord" },
  record: DSRecord,
): Promise<boolean> {
  const { sources } = work.call.runtime.catalog;
  const relation = resolved.source.parents.find(({ childFields }) => childFields.includes(field));
  if (relation && !validator.relatedDataSource && !validator.relatedField) {
    const key = valuesOf(record, relation.childFields);
    return (
      key.includes(null) ||
      anyRow(work, relation.parent, parentFilter(resolved, relation.parent, relation.parentFields, key))
    );
  }
  const parent = validator.relatedDataSource ? sources.get(validator.relatedDataSource) : relation?.parent;
  const target = validator.relatedField ? parent?.fieldsByName.get(validator.relatedField) : parent?.primaryKey[0];
  if (!parent || !target) throw new Error(`hasRelatedRecord on "${field.name}" has nothing to look in`);
  const value = getField(record, field.name) ?? null;
  const looks = (isList(value) ? value : [value]).map((one) =>
    anyRow(work, parent, parentFilter(resolved, parent, [target], [one])),
  );
  return (await inOrder(looks)).every(Boolean);
}

/** The parent must exist for the caller, and where `onRemove` stands in for a constraint, go on existing. */
export async function checkParent(row: RowWrite, { relation }: ObligationOf<"parent">): Promise<void> {
  const field = relation.childFields.at(-1);
  const isFaulty = relation.childFields.some(({ name }) => row.errors.some((error) => error.field === name));
  if (!field || isFaulty || (await hasParent(row, relation, recordOf(row)))) return;
  const validator = { type: "hasRelatedRecord" } as const;
  row.errors.push({ field: field.name, validator: validator.type, message: errorMessage(validator, field, undefined) });
}

async function hasParent(
  { work, resolved, stored, dryRun }: RowWrite,
  relation: Relation,
  record: DSRecord,
): Promise<boolean> {
  const { parent, parentFields, childFields, onRemove } = relation;
  const key = valuesOf(record, childFields);
  if (key.includes(null) || sameValue(key.at(-1), childFields.at(-1)?.descriptor.rootValue)) return true;
  if (stored && sameValue(key, valuesOf(stored, childFields))) return true;
  if (parent === resolved.source && sameValue(key, valuesOf(record, parentFields))) return true;

  const guarded =
    onRemove !== undefined && !dryRun && parent.operations.remove.size + parent.operations.update.size > 0;

  // The record's own former key is still in the table, but is about to go.
  if (parent === resolved.source && stored && sameValue(key, valuesOf(stored, parentFields))) return false;
  const looking = anyRow(
    work,
    parent,
    parentFilter(resolved, parent, parentFields, key),
    guarded ? "share" : undefined,
  );
  const [found] = await inOrder<unknown>(guarded ? [looking, claimAsChild(work, relation, key)] : [looking]);
  return found === true;
}

function parentFilter(
  { view }: Resolved,
  parent: DataSource,
  fields: readonly Field[],
  key: readonly Value[],
): RowFilter {
  try {
    const matches = fields.map((field, index) => holds(fieldTerm(field), convertValue(key[index] ?? null, field)));
    return allOf([...matches, view.rows(parent)]);
  } catch (error) {
    // No parent can have such a key, or the caller can have no rows there.
    if (error instanceof ValueError || error instanceof RequestError) return never;
    throw error;
  }
}
