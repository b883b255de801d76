import { combineCriteria } from "../criteria/combine-criteria.ts";
import type { Criteria } from "../criteria/criteria.ts";
import { type DSRecord, isList, type Value } from "../values/value.ts";
import type { DataSource } from "./catalog.ts";
import { isAdvanced } from "./is-advanced.ts";

/** A descriptor's criteria of either form, as criteria with operators. Variables stay as they are written. */
export function asAdvanced(criteria: Criteria | DSRecord, source: DataSource): Criteria {
  if (isAdvanced(criteria, source)) return criteria;
  return combineCriteria(Object.entries(criteria).map(([name, value]) => criterionFor(name, value)));
}

function criterionFor(fieldName: string, value: Value): Criteria {
  if (value === null) return { fieldName, operator: "isNull" };
  if (!isList(value)) return { fieldName, operator: "equals", value };
  if (!value.includes(null)) return { fieldName, operator: "inSet", value };
  return { operator: "or", criteria: value.map((one) => criterionFor(fieldName, one)) };
}
