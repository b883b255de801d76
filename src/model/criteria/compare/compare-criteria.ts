import type { Criteria } from "../criteria.ts";
import { type RecordField, type RecordScopeOptions, recordScope } from "../evaluate/field-scope.ts";
import type { Filter } from "../filter.ts";
import { checkCriteriaDepth } from "../resolve/check-criteria-depth.ts";
import { resolveCriteria } from "../resolve/resolve-criteria.ts";
import type { Subject } from "../scope.ts";
import { filterImplies } from "./filter-implies.ts";

/**
 * `narrower`: whatever matches the first criteria matches the second. `equal`: that holds both ways. `unknown`: the
 * first may match more, or it could not be shown that they do not.
 */
export type CriteriaRelation = "narrower" | "equal" | "unknown";

/** Compares `a` with `b`, on any data. Relative dates are read once, so the answer holds for that moment. */
export function compareCriteria(
  a: Criteria,
  b: Criteria,
  fields: readonly RecordField[],
  options?: RecordScopeOptions,
): CriteriaRelation {
  const scope = recordScope(fields, options);
  const opaque = new Map<string, Subject>();

  // A subquery or reference becomes an opaque field, so that it is equal to itself and to nothing else.
  const hide = (criteria: Criteria): Criteria => {
    if (criteria.criteria?.length) return { ...criteria, criteria: criteria.criteria.map(hide) };
    if (!criteria.fieldQuery && !criteria.valueQuery && !criteria.reference) return criteria;
    const name = JSON.stringify(criteria);
    opaque.set(name, { name, type: "boolean", multiple: false });
    return { fieldName: name, operator: "equals", value: true };
  };
  const resolve = (criteria: Criteria): Filter<Subject> => {
    checkCriteriaDepth(criteria);
    return resolveCriteria(hide(criteria), { ...scope, field: (name) => opaque.get(name) ?? scope.field(name) });
  };

  const [first, second] = [resolve(a), resolve(b)];
  if (!filterImplies(first, second)) return "unknown";
  return filterImplies(second, first) ? "equal" : "narrower";
}
