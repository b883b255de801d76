import type { Criteria } from "../criteria/criteria.ts";
import type { DSRecord } from "../values/value.ts";
import type { DataSource } from "./catalog.ts";

/** Simple criteria on a field called `operator` look much the same, but have nothing for the operator to work on. */
export function isAdvanced(criteria: Criteria | DSRecord, source: DataSource): criteria is Criteria {
  if (typeof criteria.operator !== "string") return false;
  return !source.fieldsByName.has("operator") || "criteria" in criteria || "fieldName" in criteria;
}
