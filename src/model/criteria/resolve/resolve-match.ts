import { invalidRequest } from "../../errors.ts";
import { type DSRecord, isList, type Value } from "../../values/value.ts";
import { isTextual } from "../../values/value-type.ts";
import type { TextMatchStyle } from "../criteria.ts";
import { allOf, always, anyOf, type Filter } from "../filter.ts";
import type { CriteriaScope, Subject } from "../scope.ts";
import { type CriterionContext, isNull, refusal } from "./criterion-context.ts";
import { lowerEquality } from "./lower-equality.ts";
import { lowerText } from "./lower-text.ts";
import { isEmptySearch, type MatchOperator, matchOperator } from "./match-operator.ts";

/** A field's `validOperators` must have one of these for simple criteria to use it. */
const permittedBy = {
  equals: ["equals", "inSet"],
  iEquals: ["iEquals", "equals", "inSet"],
  iStartsWith: ["iStartsWith"],
  iContains: ["iContains"],
} satisfies Record<MatchOperator, readonly string[]>;

/** Reduces simple criteria to a filter: every field has its value, or any value of its list. Null finds nulls. */
export function resolveMatch<S extends Subject>(
  match: DSRecord,
  style: TextMatchStyle,
  scope: CriteriaScope<S>,
): Filter<S> {
  return allOf(Object.entries(match).map(([name, value]) => resolveField(scope.field(name), value, style, scope)));
}

function resolveField<S extends Subject>(
  subject: S,
  wanted: Value | undefined,
  style: TextMatchStyle,
  scope: CriteriaScope<S>,
): Filter<S> {
  if (wanted === undefined)
    throw invalidRequest(`The match on "${subject.name}" has no value. Use null to find nulls.`, "invalidCriteria");
  if (scope.nulls === "lenient" && isEmptySearch(wanted, style, subject.type)) return always;
  if (wanted !== null && !isList(wanted))
    return anyOf(lowerMatch(subject, matchOperator(wanted, style, subject.type), [wanted], scope));
  const values = wanted ?? [null];
  const byOperator = new Map<MatchOperator, Value[]>();
  for (const value of values) {
    const operator = value === null ? "equals" : matchOperator(value, style, subject.type);
    const group = byOperator.get(operator) ?? [];
    byOperator.set(operator, group);
    if (value !== null) group.push(value);
  }

  const alternatives = [...byOperator].flatMap(([operatorId, group]) => lowerMatch(subject, operatorId, group, scope));
  return anyOf(values.includes(null) ? [...alternatives, isNull(subject)] : alternatives);
}

/** The ways in which the subject can match one of the values. */
function lowerMatch<S extends Subject>(
  subject: S,
  operatorId: MatchOperator,
  values: readonly Value[],
  scope: CriteriaScope<S>,
): Filter<S>[] {
  const ignoreCase = operatorId !== "equals" && isTextual(subject.type);
  const context: CriterionContext<S> = { scope, subject, operatorId, ignoreCase, negative: false };
  const valid = subject.validOperators;
  if (valid && !permittedBy[operatorId].some((id) => valid.includes(id))) {
    throw refusal(context, `is not allowed. The field takes: ${valid.join(", ") || "none"}.`);
  }
  if (operatorId === "equals" || operatorId === "iEquals") return [lowerEquality(context, values)];
  return values.map((value) => lowerText(context, value, operatorId === "iContains" ? "anywhere" : "start"));
}
