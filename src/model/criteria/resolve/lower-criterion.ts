import { isTextual } from "../../values/value-type.ts";
import type { Criteria } from "../criteria.ts";
import type { Filter } from "../filter.ts";
import type { Operator } from "../operators.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, isNull, refusal } from "./criterion-context.ts";
import { lowerBlank, lowerEquality, lowerSet } from "./lower-equality.ts";
import { type Bound, lowerOrder } from "./lower-order.ts";
import { lowerAgainstField, lowerAgainstQuery } from "./lower-subjects.ts";
import { lowerPattern, lowerRegexp, lowerSearch, lowerText } from "./lower-text.ts";

/** The filter for a built-in operator on one subject. A negated operator gets that of its positive form. */
export function lowerCriterion<S extends Subject>(
  { value, start, end, valueQuery }: Criteria,
  operator: Operator,
  base: CriterionContext<S>,
): Filter<S> {
  const context = operator.ignoreCase && isTextual(base.subject.type) ? { ...base, ignoreCase: true } : base;
  const { scope, subject } = context;
  if (operator.family === "null") return isNull(subject);
  if (operator.family === "blank") return lowerBlank(context);
  if (operator.family === "range") {
    const bounds: Bound[] = [];
    if (start !== undefined)
      bounds.push({ comparison: operator.inclusive ? ">=" : ">", value: start, position: "start" });
    if (end !== undefined) bounds.push({ comparison: operator.inclusive ? "<=" : "<", value: end, position: "end" });
    if (bounds.length === 0) throw refusal(context, "has no value. Give it a start, an end or both.");
    return lowerOrder(context, bounds);
  }
  if (valueQuery) {
    return lowerAgainstQuery(
      context,
      operator,
      scope.subquery(valueQuery, operator.family === "set" ? "list" : "value"),
    );
  }
  if (value === undefined) throw refusal(context, 'has no value. To look for nulls, use "isNull".');
  if (operator.onField) {
    if (typeof value !== "string") throw refusal(context, "needs the name of another field as its value.");
    const other = scope.field(value);
    if (other.validOperators && !other.validOperators.includes(context.operatorId)) {
      throw refusal(context, `is not allowed on "${other.name}".`);
    }
    return lowerAgainstField(context, operator, other);
  }

  switch (operator.family) {
    case "order":
      return lowerOrder(context, [{ comparison: operator.comparison, value }]);
    case "set":
      return lowerSet(context, value);
    case "text":
      return lowerText(context, value, operator.position);
    case "pattern":
      return lowerPattern(context, value, operator.position);
    case "regexp":
      return lowerRegexp(context, value);
    case "search":
      return lowerSearch(context, value);
    default:
      return lowerEquality(context, [value]);
  }
}
