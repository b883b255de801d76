import type { Field } from "../../../model/catalog/field.ts";
import { allOf } from "../../../model/criteria/filter.ts";
import { compareValues } from "../../../model/values/compare-values.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField, sameValue, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { forbidden } from "../../access/authorize.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { logFieldRefusal } from "../../plan/plan-values.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { keyFilter, plainQuery } from "../../query.ts";
import type { UnitOfWork } from "../unit-of-work.ts";
import type { RowWrite } from "./row-write.ts";

export async function checkProtectedFields(row: RowWrite, { values }: ObligationOf<"protectedFields">): Promise<void> {
  if (row.stored) await checkUnchanged(row.work, row.resolved, values, row.stored);
}

/** Refuses values for protected fields unless they are those of the stored row. */
export async function checkUnchanged(
  work: UnitOfWork,
  resolved: Resolved,
  unchanged: Iterable<readonly [Field, Value]>,
  row: DSRecord,
): Promise<void> {
  const { source, view, policy } = resolved;
  for (const [field, given] of unchanged) {
    let current = row;
    if (field.origin.kind === "included") {
      const query = plainQuery(source, allOf([keyFilter(source, row), policy.rows]), view.outputs([field]), 1);
      current = (await work.session.fetch(query, view.caller)).records[0] ?? {};
    }
    if (isSameValue(field, given, getField(current, field.name) ?? null)) continue;
    logFieldRefusal(resolved, field, "update");
    const hint = field.origin.kind === "included" ? " It lists related records: add or update those." : "";
    throw forbidden(`You may not change "${field.name}".${hint}`, "protectedField");
  }
}

/** Whether a value of any form is this stored one. */
export function isSameValue(field: Field, given: Value, stored: Value): boolean {
  try {
    const value = convertValue(given, field);
    return value === null || stored === null || field.multiple
      ? sameValue(value, stored)
      : compareValues(value, stored, field) === 0;
  } catch (error) {
    if (error instanceof ValueError) return false;
    throw error;
  }
}
