import type { Operation } from "../../model/catalog/operation.ts";
import type { Criteria, TextMatchStyle } from "../../model/criteria/criteria.ts";
import { allOf, always, isAlways, never } from "../../model/criteria/filter.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { checkAdvancedCriteria, type SourceScope } from "../access/names/source-scope.ts";
import type { RowFilter } from "../query.ts";

/** The conditions that a request brings. */
export interface Conditions {
  readonly match?: DSRecord;
  readonly criteria?: Criteria;
  readonly style: TextMatchStyle;
  /** Fields that will join `match` once an earlier request has run. */
  readonly pending: ReadonlySet<string>;
  /** Fields of `match` that hold an earlier result. That is a value to find, not a text to search for. */
  readonly referenced?: readonly string[];
}

/** A request's conditions as a filter, less those that the operation leaves to its custom SQL or its handler. */
export function clientFilter(scope: SourceScope, operation: Operation, conditions: Conditions): RowFilter {
  if (conditions.criteria) checkAdvancedCriteria(scope);
  // Resolving everything first checks the conditions that are then left out.
  const whole = partialFilter(scope, conditions);
  for (const { name } of operation.requiredCriteria) {
    if (narrows(scope, conditions, name)) continue;
    throw invalidRequest(`This operation on "${scope.source.id}" needs a criterion on "${name}".`, "invalidCriteria");
  }
  if (!operation.sql && !operation.binding.handler) return whole;

  const isParameter = (name: string): boolean => {
    const field = scope.source.fieldsByName.get(name);
    return field !== undefined && (field.origin.kind === "custom" || operation.excludedCriteria.includes(field));
  };
  return partialFilter(scope, conditions, (name) => !isParameter(name));
}

/** The filter for the conditions on the fields that `keep` accepts. */
export function partialFilter(
  scope: SourceScope,
  conditions: Conditions,
  keep?: (field: string) => boolean,
): RowFilter {
  let { match, criteria } = conditions;
  if (keep) {
    match &&= pickFields(match, Object.keys(match).filter(keep));
    criteria &&= prune(criteria, keep);
  }
  for (const name of conditions.pending) scope.field(name);
  if (conditions.pending.size > 0 && !match && !criteria) return never;
  return allOf([
    match ? matchFilter(scope, match, conditions) : always,
    criteria ? resolveCriteria(criteria, scope) : always,
    conditions.pending.size > 0 ? never : always,
  ]);
}

function matchFilter(scope: SourceScope, match: DSRecord, { style, referenced }: Conditions): RowFilter {
  if (!referenced) return resolveMatch(match, style, scope);
  const styleOf = (name: string): TextMatchStyle => (referenced.includes(name) ? "exactCase" : style);
  return allOf(Object.keys(match).map((name) => resolveMatch(pickFields(match, [name]), styleOf(name), scope)));
}

function prune(criteria: Criteria, keep: (field: string) => boolean): Criteria | undefined {
  if (!criteria.criteria?.length) return keep(criteria.fieldName ?? "") ? criteria : undefined;
  const kept = criteria.criteria.flatMap((part) => prune(part, keep) ?? []);
  return kept.length > 0 ? { ...criteria, criteria: kept } : undefined;
}

/** Whether every row must pass some condition on the field. One arm of an `or` is not enough. */
function narrows(scope: SourceScope, conditions: Conditions, name: string): boolean {
  const { match, criteria, pending } = conditions;
  const holds = (part: Criteria): boolean => {
    if (part.operator === "and") return part.criteria?.some(holds) ?? false;
    if (part.operator === "or") return part.criteria?.length ? part.criteria.every(holds) : false;
    return part.fieldName === name && !isAlways(resolveCriteria(part, scope));
  };
  return (
    pending.has(name) ||
    (match !== undefined && !isAlways(matchFilter(scope, pickFields(match, [name]), conditions))) ||
    (criteria !== undefined && holds(criteria))
  );
}
