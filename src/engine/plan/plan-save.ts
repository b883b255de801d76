import type { Relation } from "../../model/catalog/catalog.ts";
import { isAlways } from "../../model/criteria/filter.ts";
import { RequestError } from "../../model/errors.ts";
import { needsStoredRecord } from "../../model/validation/validate-record.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { hasFreshParent } from "../queue/fresh-parent.ts";
import { type PlannedValues, planValues, type SaveMode } from "./plan-values.ts";
import type { Resolved } from "./resolve-request.ts";
import { fieldsToValidate, type Validated, validateValues } from "./validate-values.ts";

/** The values of an add, an update or a validate, and the checks that they still need. */
export interface SavePlan extends PlannedValues {
  readonly validated: Validated;
  /** The foreign keys that the values set and that the database alone cannot be left to check. */
  readonly parents: readonly Relation[];
  /** The checks need the stored record. */
  readonly needsStored: boolean;
  /** Nothing is left to do but the write itself. */
  readonly ready: boolean;
}

export function planSave(resolved: Resolved, mode: SaveMode, key?: DSRecord): SavePlan {
  const { source } = resolved;
  const plan = planValues(resolved, mode, key);
  const validated = validateValues(resolved, plan);
  const isSet = ({ name }: { name: string }): boolean => Object.hasOwn(plan.values, name) || plan.pending.has(name);
  const parents = source.parents.filter(
    (relation) =>
      relation.childFields.some(isSet) && needsCheck(resolved, relation) && !hasFreshParent(resolved, relation),
  );
  const checks = validated.deferred.length + parents.length + (source.descriptor.validators?.length ?? 0);
  const needsStored =
    mode === "update" &&
    (checks > 0 || plan.unchanged.size > 0 || needsStoredRecord(fieldsToValidate(source), plan.values));
  const ready = checks === 0 && !needsStored && !source.fields.some((field) => field.hash && isSet(field));
  return {
    mode,
    values: plan.values,
    unchanged: plan.unchanged,
    pending: plan.pending,
    awaited: plan.awaited,
    validated,
    parents,
    needsStored,
    ready,
  };
}

/** The database does not know `onRemove`, nor which parents exist for the caller. */
function needsCheck({ view }: Resolved, relation: Relation): boolean {
  try {
    return relation.onRemove !== undefined || !isAlways(view.rows(relation.parent));
  } catch (error) {
    // The caller can have no rows there, so any parent that they name is not theirs.
    if (error instanceof RequestError) return true;
    throw error;
  }
}
