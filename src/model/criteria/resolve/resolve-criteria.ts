import { invalidRequest } from "../../errors.ts";
import type { Criteria } from "../criteria.ts";
import { allOf, always, anyOf, compare, type Filter, isAlways, isNever, never } from "../filter.ts";
import { builtInOperator, isLogical, type Operator } from "../operators.ts";
import { suits } from "../operators-for.ts";
import type { CriteriaScope, Subject } from "../scope.ts";
import { checkCriteriaDepth } from "./check-criteria-depth.ts";
import { checkProperties } from "./check-properties.ts";
import { type CriterionContext, refusal } from "./criterion-context.ts";
import { lowerCriterion } from "./lower-criterion.ts";

export { checkCriteriaDepth };

/** Checks criteria and reduces them to a filter. Throws a `RequestError` that names what is wrong. */
export function resolveCriteria<S extends Subject>(criteria: Criteria, scope: CriteriaScope<S>): Filter<S> {
  checkCriteriaDepth(criteria);
  return resolve(criteria, scope, false);
}

function resolve<S extends Subject>(criteria: Criteria, scope: CriteriaScope<S>, negative: boolean): Filter<S> {
  const id = criteria.operator;
  if (isLogical(id)) {
    checkProperties(criteria, "logical");
    const parts = (criteria.criteria ?? []).map((part) => resolve(part, scope, negative !== (id === "not")));
    if (id === "and") return allOf(parts);
    return id === "or" ? anyOf(parts) : negate(anyOf(parts), scope);
  }
  const operator = builtInOperator(id, scope.operators);
  if (!operator) return resolveCustom(criteria, scope, negative);
  checkProperties(criteria, operator.onField ? "field" : operator.family);
  if (operator.family === "exists") return resolveExists(criteria, operator, scope);

  const context = contextOf(criteria, scope, negative !== Boolean(operator.negated));
  if (!suits(operator, context.subject.type)) throw unsuited(context);
  if (criteria.reference) return never;
  const filter = lowerCriterion(criteria, operator, context);
  return operator.negated ? negate(filter, scope) : filter;
}

function resolveExists<S extends Subject>(criteria: Criteria, operator: Operator, scope: CriteriaScope<S>): Filter<S> {
  if (!criteria.fieldQuery)
    throw invalidRequest(`The criterion "${criteria.operator}" needs a fieldQuery.`, "invalidCriteria");
  const exists = compare(scope.subquery(criteria.fieldQuery, "exists"), "=", true);
  return operator.negated ? { kind: "not", filter: exists } : exists;
}

function resolveCustom<S extends Subject>(criteria: Criteria, scope: CriteriaScope<S>, negative: boolean): Filter<S> {
  const operator = scope.operators.get(criteria.operator);
  if (!operator) {
    const where = criteria.fieldName ? ` on "${criteria.fieldName}"` : "";
    const problem = criteria.operator ? `an unknown operator, "${criteria.operator}"` : "no operator";
    throw invalidRequest(`The criterion${where} has ${problem}.`, "invalidCriteria");
  }
  checkProperties(criteria, "custom");
  const context = contextOf(criteria, scope, negative);
  const { subject } = context;
  if (operator.fieldTypes && !operator.fieldTypes.includes(subject.type)) throw unsuited(context);
  if (criteria.reference) return never;
  return { kind: "test", subject, test: { kind: "custom", operator, value: criteria.value ?? null } };
}

function contextOf<S extends Subject>(
  { operator: operatorId, fieldName, fieldQuery }: Criteria,
  scope: CriteriaScope<S>,
  negative: boolean,
): CriterionContext<S> {
  const subject = fieldQuery ? scope.subquery(fieldQuery, "value") : fieldName ? scope.field(fieldName) : undefined;
  if (!subject) throw invalidRequest(`The criterion "${operatorId}" needs a fieldName.`, "invalidCriteria");
  const context = { scope, subject, operatorId, negative, ignoreCase: false };
  if (subject.validOperators && !subject.validOperators.includes(operatorId)) {
    throw refusal(context, `is not allowed. The field takes: ${subject.validOperators.join(", ") || "none"}.`);
  }
  return context;
}

function unsuited<S extends Subject>(context: CriterionContext<S>): Error {
  return refusal(context, `does not suit the field's type, ${context.subject.type}.`);
}

function negate<S extends Subject>(filter: Filter<S>, scope: CriteriaScope<S>): Filter<S> {
  if (isAlways(filter)) return never;
  if (isNever(filter)) return always;
  // IS NOT NULL can use an index, and a null check is never unknown.
  return { kind: scope.nulls === "lenient" && filter.kind !== "isNull" ? "isNotTrue" : "not", filter };
}
