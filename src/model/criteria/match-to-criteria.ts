import { type DSRecord, isList, type Value } from "../values/value.ts";
import { combineCriteria } from "./combine-criteria.ts";
import type { Criteria, TextMatchStyle } from "./criteria.ts";
import { type RecordField, recordScope } from "./evaluate/field-scope.ts";
import { isEmptySearch, matchOperator } from "./resolve/match-operator.ts";
import type { Subject } from "./scope.ts";

/** The criteria that find what simple criteria find in a fetch. */
export function matchToCriteria(match: DSRecord, style: TextMatchStyle, fields: readonly RecordField[]): Criteria {
  const scope = recordScope(fields);
  return combineCriteria(Object.entries(match).map(([name, value]) => criteriaFor(scope.field(name), value, style)));
}

function criteriaFor({ name, type }: Subject, wanted: Value, style: TextMatchStyle): Criteria | undefined {
  if (isEmptySearch(wanted, style, type)) return undefined;
  const criterion = (value: Value): Criteria =>
    value === null
      ? { fieldName: name, operator: "isNull" }
      : { fieldName: name, operator: matchOperator(value, style, type), value };
  if (!isList(wanted)) return criterion(wanted);
  const alternatives = wanted.map(criterion);
  const isSet = alternatives.every(({ operator }) => operator === "equals");
  return isSet ? { fieldName: name, operator: "inSet", value: wanted } : { operator: "or", criteria: alternatives };
}
