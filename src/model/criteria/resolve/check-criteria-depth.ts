import { invalidRequest } from "../../errors.ts";
import { type Criteria, maxCriteriaDepth } from "../criteria.ts";

/** Refuses criteria that nest too deep, counting those in subqueries. Call it before anything that recurses. */
export function checkCriteriaDepth(criteria: Criteria, limit = maxCriteriaDepth): void {
  // A level is a set, so that criteria which share their parts, or hold themselves, cost no more than their size.
  let level = new Set([criteria]);
  for (let depth = 1; level.size > 0; depth++) {
    if (depth > limit) {
      throw invalidRequest(
        `Criteria are nested more than ${limit} levels deep, the limit maxCriteriaDepth. Flatten them.`,
        "tooComplex",
      );
    }
    const next = new Set<Criteria>();
    for (const { criteria: parts = [], fieldQuery, valueQuery } of level) {
      for (const part of parts) next.add(part);
      if (fieldQuery?.criteria) next.add(fieldQuery.criteria);
      if (valueQuery?.criteria) next.add(valueQuery.criteria);
    }
    level = next;
  }
}
