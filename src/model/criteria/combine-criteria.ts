import type { Criteria } from "./criteria.ts";
import { flattenCriteria } from "./flatten-criteria.ts";

/** Criteria that ask for all of the parts, or with `or` for any of them. Undefined parts are left out. */
export function combineCriteria(parts: readonly (Criteria | undefined)[], operator: "and" | "or" = "and"): Criteria {
  return flattenCriteria({ operator, criteria: parts.filter((part) => part !== undefined) });
}
