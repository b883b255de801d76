import type { Caller } from "../../../model/caller.ts";
import type { DataSource, FieldPair, Relation } from "../../../model/catalog/catalog.ts";
import { hasOwnFetch } from "../../../model/catalog/default-fetch.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { joinedFields } from "../../../model/catalog/relations.ts";
import { canRollBack } from "../../../model/catalog/store-key.ts";
import { allOf, always, never } from "../../../model/criteria/filter.ts";
import { invalidRequest } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";
import type { DSResponse } from "../../../model/response.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { attempt } from "../../../model/validation/check.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField } from "../../../model/values/value.ts";
import { valueKey } from "../../../model/values/value-key.ts";
import { forbidden } from "../../access/authorize.ts";
import { ownershipFields } from "../../access/row-policy.ts";
import type { View } from "../../access/view.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { fieldOutputs, hasValue, plainQuery, type RowFilter, valuesOf } from "../../query.ts";
import { claimName } from "../checks/claims.ts";
import type { PrepareStep } from "../step.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";
import { requireValues } from "./extra-outputs.ts";

/** Refuses what would take several calls to a store that cannot make them one. */
export function requireTransactions(source: DataSource, what: string): void {
  if (source.descriptor.serverType !== "generic" && canRollBack(source) && source.primaryKey.length > 0) return;
  const need = source.primaryKey.length > 0 ? "a table, or a store with transactions" : "a primary key";
  throw invalidRequest(`For ${what}, "${source.id}" needs ${need}.`, "notSupported");
}

/** Plans and runs a request that stands for the step of `whole`, in that step's transaction where it can. */
export function runPart(
  work: UnitOfWork,
  whole: Resolved,
  request: DSRequest,
  options: StepOptions,
  prepare: PrepareStep,
): Promise<DSResponse> {
  const planning = whole.planning.part(request);
  const own = { depth: options.depth, skipAudit: options.skipAudit };
  // If the whole has a transaction of its own, this is it.
  return whole.operation.binding.joinTransaction === false
    ? prepare(planning, own).run(work)
    : work.perform(work, planning, own);
}

/** The fields that a child gets from its parent. The server sets the caller's own tenant and owner by itself. */
export function filledPairs(relation: Relation, caller: Caller): FieldPair[] {
  const pairs = new Set([...joinedFields(relation), ...(relation.tenant ? [relation.tenant] : [])]);
  const owned = ownershipFields(relation.child, caller);
  const filled = [...pairs].filter(({ child }) => !owned.includes(child));
  return filled.length > 0 ? filled : joinedFields(relation);
}

/** What a record of this source must have for children to be linked to it. */
export function parentKeyFields(source: DataSource, caller: Caller): Field[] {
  const relations = [...source.children, ...source.inheritedChildren];
  return [
    ...source.primaryKey,
    ...relations.flatMap((relation) =>
      [...filledPairs(relation, caller), ...callersPairs(relation, caller)].map(({ parent }) => parent),
    ),
  ];
}

/** The values by which a child refers to this parent. */
export function linkTo(parent: DSRecord, relation: Relation, caller: Caller, purpose: string): DSRecord {
  const pairs = filledPairs(relation, caller);
  const values = requireValues(
    relation.parent,
    parent,
    pairs.map((pair) => pair.parent),
    purpose,
  );
  if (pairs.some(({ child }, at) => values[at] === null && relation.childFields.includes(child)))
    throw invalidRequest(`The record has no key by which "${relation.child.id}" could refer to it.`, "missingKey");
  for (const pair of callersPairs(relation, caller)) {
    const identity = pair.child === relation.child.tenantField ? caller.user?.tenant : caller.user?.id;
    if (keyText([pair.parent], parent) !== keyText([pair.parent], { [pair.parent.name]: identity ?? null }))
      throw forbidden(`You may not save records of "${relation.child.id}" for someone else.`, "accessDenied");
  }
  return Object.fromEntries(pairs.map(({ child }, at) => [child.name, values[at] ?? null]));
}

/** Parts of a foreign key that the server sets to the caller's own tenant or id, which the parent need not have. */
export function callersPairs(relation: Relation, caller: Caller): FieldPair[] {
  const { child, parent } = relation;
  const owned = ownershipFields(child, caller);
  const isSettled = (pair: FieldPair): boolean =>
    ownershipFields(parent, caller).includes(pair.parent) &&
    (pair.child === child.tenantField) === (pair.parent === parent.tenantField);
  return joinedFields(relation).filter((pair) => owned.includes(pair.child) && !isSettled(pair));
}

/** The children that the caller can see, with their keys and `also`. With `isWhole`, no other such write comes between. */
export async function visibleChildren(
  work: UnitOfWork,
  view: View,
  relation: Relation,
  link: DSRecord,
  {
    also = [],
    filter = always,
    isWhole,
  }: { readonly also?: readonly Field[]; readonly filter?: RowFilter; readonly isWhole: boolean },
): Promise<readonly DSRecord[]> {
  const { child, childFields } = relation;
  if (isWhole && hasOwnFetch(child))
    throw invalidRequest(
      `"${child.id}" has a fetch of its own, so there is no telling which of its records to remove.`,
      "notSupported",
    );
  const key = valuesOf(link, childFields);

  const { maxRows } = work.call.runtime.limits;
  const linked = child.fields.flatMap((field) =>
    Object.hasOwn(link, field.name) ? hasValue(field, getField(link, field.name) ?? null) : [],
  );
  const rows = allOf([...linked, filter, view.readable(child) ?? never]);
  const claiming = isWhole
    ? work.transaction.claim(child, childFields, [`all of ${claimName(childFields, key)}`])
    : Promise.resolve();
  const reading = work.session.fetch(
    plainQuery(child, rows, fieldOutputs([...new Set([...child.primaryKey, ...also])]), maxRows + 1),
    view.caller,
  );
  await inOrder<unknown>([claiming, reading]);
  const { records } = await reading;
  if (records.length <= maxRows) return records;
  throw invalidRequest(`The record has more than maxRows (${maxRows}) children in "${child.id}".`, "tooManyRows");
}

/** A text that two spellings of one key share. Undefined if a value is absent, null or of another type. */
export function keyText(fields: readonly Field[], record: DSRecord): string | undefined {
  const values = fields.map((field) => {
    const value = attempt(() => convertValue(getField(record, field.name) ?? null, field)) ?? null;
    if (typeof value !== "string") return value;
    return field.likeMemory?.operandForm ? value.toLowerCase() : field.padded ? value.trimEnd() : value;
  });
  return values.includes(null) ? undefined : valueKey(values, fields);
}
