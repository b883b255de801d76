import { isList, type Value } from "../../values/value.ts";
import { isTextual } from "../../values/value-type.ts";
import { allOf, anyOf, type Filter } from "../filter.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, isLenient, isNull, passes, unknown } from "./criterion-context.ts";
import { withinBounds } from "./lower-order.ts";
import { readOperand } from "./read-operand.ts";

/** The subject equals one of the values. */
export function lowerEquality<S extends Subject>(context: CriterionContext<S>, values: readonly Value[]): Filter<S> {
  const { subject, ignoreCase } = context;
  const spans = values.filter((value) => value !== null).map((value) => readOperand(context, value));
  const points = spans.filter(({ first, last }) => first === last).map(({ first }) => first);
  const possible = points.filter((value) => ignoreCase || canHold(subject, value));
  const alternatives = spans
    .filter(({ first, last }) => first !== last)
    .map(({ first, last }) =>
      withinBounds(context, [
        { comparison: ">=", value: first },
        { comparison: "<=", value: last },
      ]),
    );

  const [only] = possible;
  if (possible.length > 1) {
    alternatives.push(passes(context, { kind: "in", operand: { value: possible }, ignoreCase }));
  } else if (only !== undefined) {
    alternatives.push(passes(context, { kind: "compare", operator: "=", operand: { value: only }, ignoreCase }));
  } else if (points.length > 0 && !isLenient(context)) {
    // No row has such a label, but to a null the comparison is still unknown.
    alternatives.push(allOf([isNull(subject), unknown(context)]));
  }
  if (values.includes(null)) alternatives.push(isLenient(context) ? isNull(subject) : unknown(context));
  return anyOf(alternatives);
}

export function lowerSet<S extends Subject>(context: CriterionContext<S>, value: Value): Filter<S> {
  if (value !== null) return lowerEquality(context, isList(value) ? value : [value]);
  return isLenient(context) ? anyOf([]) : unknown(context);
}

export function lowerBlank<S extends Subject>(context: CriterionContext<S>): Filter<S> {
  const { subject } = context;
  const alternatives = [isNull(subject)];
  if (subject.multiple) alternatives.push({ kind: "isEmpty", subject });
  if (isTextual(subject.type) && canHold(subject, "")) {
    alternatives.push(passes(context, { kind: "compare", operator: "=", operand: { value: "" }, ignoreCase: false }));
  }
  return anyOf(alternatives);
}

function canHold({ enumOrder }: Subject, value: Value): boolean {
  return !enumOrder || (typeof value === "string" && enumOrder.includes(value));
}
