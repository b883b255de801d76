import { sameValue } from "../../values/value.ts";
import { isNumeric, isTextual } from "../../values/value-type.ts";
import { allOf, anyOf, type Comparison, type Filter } from "../filter.ts";
import type { Operator } from "../operators.ts";
import { suits } from "../operators-for.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, isLenient, isNull, notNull, passes, refusal } from "./criterion-context.ts";

/** Compares the subject with another field of the row. */
export function lowerAgainstField<S extends Subject>(
  context: CriterionContext<S>,
  operator: Operator,
  other: S,
): Filter<S> {
  const test = testAgainst(context, operator, other);
  if (!isLenient(context)) return test;
  const { subject } = context;
  // Null is the smallest value and equals itself. As something to search for, it is empty text.
  const withNulls: Record<Comparison, Filter<S>[]> = {
    "=": [isNull(subject), isNull(other)],
    "<": [isNull(subject), notNull(other)],
    "<=": [isNull(subject)],
    ">": [notNull(subject), isNull(other)],
    ">=": [isNull(other)],
  };
  const comparison = operator.family === "order" ? operator.comparison : operator.family === "text" ? ">" : "=";
  return anyOf([test, allOf(withNulls[comparison])]);
}

/** Compares the subject with a subquery's result. A subquery that finds nothing matches no row. */
export function lowerAgainstQuery<S extends Subject>(
  context: CriterionContext<S>,
  operator: Operator,
  result: S,
): Filter<S> {
  const test = testAgainst(context, operator, result);
  const matchesNull = isLenient(context) && operator.family === "order" && operator.comparison.startsWith("<");
  return matchesNull ? anyOf([test, allOf([isNull(context.subject), notNull(result)])]) : test;
}

function testAgainst<S extends Subject>(context: CriterionContext<S>, operator: Operator, other: S): Filter<S> {
  const { subject, ignoreCase } = context;
  const isEquality = operator.family === "equality" || operator.family === "set";
  if (other.multiple && !isEquality) throw refusal(context, `cannot compare with "${other.name}", which is a list.`);
  if (operator.family === "text" ? !suits(operator, other.type) : !areComparable(subject, other)) {
    throw refusal(context, `cannot compare its ${subject.type} with the ${other.type} of "${other.name}".`);
  }
  if (operator.family === "order" && !sameValue(subject.enumOrder, other.enumOrder)) {
    throw refusal(context, `cannot compare with "${other.name}", whose values have another order.`);
  }

  if (operator.family === "text" && operator.position !== "whole") {
    return passes(context, { kind: "includes", position: operator.position, other, ignoreCase });
  }
  const operand = { subject: other };
  if (other.multiple) return passes(context, { kind: "in", operand, ignoreCase });
  const comparison = operator.family === "order" ? operator.comparison : "=";
  return passes(context, { kind: "compare", operator: comparison, operand, ignoreCase });
}

function areComparable({ type: a }: Subject, { type: b }: Subject): boolean {
  return a === b || (isNumeric(a) && isNumeric(b)) || (isTextual(a) && isTextual(b));
}
