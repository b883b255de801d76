import type { Criteria } from "./criteria.ts";
import { isLogical } from "./operators.ts";
import { checkCriteriaDepth } from "./resolve/check-criteria-depth.ts";
import { checkProperties } from "./resolve/check-properties.ts";

/** The same criteria with no needless groups: an `and` in an `and`, an `or` in an `or` or a `not`, a group of one. */
export function flattenCriteria(criteria: Criteria): Criteria {
  checkCriteriaDepth(criteria);
  return flatten(criteria);
}

function flatten(criteria: Criteria): Criteria {
  const { operator } = criteria;
  if (!isLogical(operator)) return criteria;
  checkProperties(criteria, "logical");
  const needless = operator === "and" ? "and" : "or";
  const parts = (criteria.criteria ?? [])
    .map(flatten)
    .flatMap((part) => (part.operator === needless ? (part.criteria ?? []) : part));
  return operator !== "not" && parts.length === 1 && parts[0] ? parts[0] : { operator, criteria: parts };
}
