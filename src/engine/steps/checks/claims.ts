import type { Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import type { DSRecord, Value } from "../../../model/values/value.ts";
import { isNumeric } from "../../../model/values/value-type.ts";
import { valuesOf } from "../../query.ts";
import { keysOf } from "../stored-rows.ts";
import type { UnitOfWork } from "../unit-of-work.ts";

/** Values that the database may hold equal get one name. Sharing a name with others costs only a wait. */
export function claimName(fields: readonly Field[], values: readonly Value[]): string {
  const loose = fields.map(({ type }, index) => {
    const value = values[index];
    if (typeof value === "object") return null;
    return isNumeric(type) ? Number(value) : String(value).trimEnd();
  });
  return JSON.stringify(loose);
}

/**
 * Row locks order the adding of a child and the removal of its parent. But a remover that reads an older snapshot would
 * then miss the child, so each also leaves a claim, and the store makes that remover start again. Children take one
 * slot at random, so that they seldom wait for each other, and the remover takes all.
 */
const slots = 16;
const slotOf = new WeakMap<UnitOfWork, number>();

export function claimAsChild(
  work: UnitOfWork,
  { parent, parentFields }: Relation,
  key: readonly Value[],
): Promise<void> {
  const slot = slotOf.get(work) ?? Math.floor(Math.random() * slots);
  slotOf.set(work, slot);
  return work.transaction.claim(parent, parentFields, [`${claimName(parentFields, key)}${slot}`]);
}

export async function claimAsParent(
  work: UnitOfWork,
  { parent, parentFields }: Relation,
  keys: readonly (readonly Value[])[],
): Promise<void> {
  if (work.isolation === "readCommitted") return;
  const names = keys.flatMap((key) =>
    Array.from({ length: slots }, (_, slot) => `${claimName(parentFields, key)}${slot}`),
  );
  await work.transaction.claim(parent, parentFields, names);
}

/** Two that each take away one of two parents with the same key must not both count on the other's. */
export async function claimSharedKeys(work: UnitOfWork, relation: Relation, rows: readonly DSRecord[]): Promise<void> {
  const { parent, parentFields, tenant } = relation;
  const fields = tenant ? [...parentFields, tenant.parent] : parentFields;
  await work.transaction.claim(
    parent,
    parentFields,
    rows.map((row) => claimName(fields, valuesOf(row, fields))),
  );
  await claimAsParent(work, relation, keysOf(parentFields, rows));
}
