import type { Criteria } from "../../../../model/criteria/criteria.ts";
import { isLogical, operators } from "../../../../model/criteria/operators.ts";
import type { DSRequest } from "../../../../model/request.ts";
import { pickFields } from "../../../../model/values/value.ts";
import type { VisibleSource } from "../visible-source.ts";

const always: Criteria = { operator: "and", criteria: [] };

/**
 * Reads a fetch as the client's own filtering does, which screens rely on: a condition on an unknown field holds, a
 * missing value is null, and what an operator has no use for is ignored. No write may depend on the result.
 */
export function lenientFetch(request: DSRequest, source: VisibleSource): DSRequest {
  const { match, criteria, sortBy, summaries = [] } = request;
  const inputs = source.inputsOf(request);
  // A name with a dot may be a related or a nested field, which only the engine can tell.
  const isKnown = (name: string): boolean =>
    source.fieldsByName.get(name)?.canView ?? (name.includes(".") || inputs.includes(name));
  const isSortable = (name: string): boolean => isKnown(name) || summaries.some(({ field }) => field === name);
  return {
    ...request,
    match: match && pickFields(match, Object.keys(match).filter(isKnown)),
    criteria: criteria && lenientCriteria(criteria, isKnown),
    sortBy: sortBy?.filter((name) => isSortable(name.replace(/^-/, ""))),
  };
}

function lenientCriteria(criterion: Criteria, isKnown: (name: string) => boolean): Criteria {
  const { operator, fieldName, value = null, start = null, end = null, criteria = [] } = criterion;
  if (isLogical(operator)) return { operator, criteria: criteria.map((part) => lenientCriteria(part, isKnown)) };
  // The client cannot filter by a subquery itself, so no screen relies on leniency in one.
  if (criterion.fieldQuery || criterion.valueQuery) return criterion;
  if (fieldName !== undefined && !isKnown(fieldName)) return always;

  const { family, onField } = operators.get(operator) ?? {};
  if (onField && typeof value === "string" && !isKnown(value)) return always;
  if (family === "null" || family === "blank") return { operator, fieldName };
  return family === "range" ? { operator, fieldName, start, end } : { operator, fieldName, value };
}
