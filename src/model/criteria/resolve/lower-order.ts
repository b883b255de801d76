import type { RangePosition } from "../../dates/resolve-relative-date.ts";
import { sql, sqlTemplate } from "../../sql-template.ts";
import type { Value } from "../../values/value.ts";
import { holds } from "../evaluate/compare-operands.ts";
import { allOf, anyOf, type Comparison, type CustomOperator, type Filter } from "../filter.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, isLenient, isNull, passes, refusal, unknown } from "./criterion-context.ts";
import { readOperand } from "./read-operand.ts";

export interface Bound {
  readonly comparison: Comparison;
  readonly value: Value;
  /** The end of the day that `$today` means here. */
  readonly position?: RangePosition;
}

/** The subject is within one bound or two, as the criterion gave them. */
export function lowerOrder<S extends Subject>(context: CriterionContext<S>, given: readonly Bound[]): Filter<S> {
  const bounds = given.filter(({ value }) => value !== null).map((bound) => readBound(context, bound));
  const hasNull = bounds.length < given.length;
  if (hasNull && context.scope.nulls === "write") {
    throw refusal(context, "has a null bound, which a write does not take. Give it a value, or leave it out.");
  }
  const within = withinBounds(context, bounds);
  if (!isLenient(context)) return hasNull ? allOf([within, unknown(context)]) : within;
  const isOpenBelow = bounds.length > 0 && bounds.every(({ comparison }) => comparison.startsWith("<"));
  return isOpenBelow ? anyOf([within, isNull(context.subject)]) : within;
}

/** The bounds are converted, and none is null. */
export function withinBounds<S extends Subject>(context: CriterionContext<S>, bounds: readonly Bound[]): Filter<S> {
  const { subject, ignoreCase } = context;
  if (subject.multiple && bounds.length > 1) {
    const value = [ignoreCase, ...bounds.flatMap((bound) => [bound.comparison, bound.value])];
    return passes(context, { kind: "custom", operator: elementWithin(subject, bounds, ignoreCase), value });
  }
  return allOf(
    bounds.map(({ comparison, value }) =>
      passes(context, { kind: "compare", operator: comparison, operand: { value }, ignoreCase }),
    ),
  );
}

function readBound<S extends Subject>(context: CriterionContext<S>, { comparison, value, position }: Bound): Bound {
  const { first, last } = readOperand(context, value, position);
  const { enumOrder } = context.subject;
  if (enumOrder && !context.ignoreCase && !enumOrder.includes(String(first))) {
    throw refusal(context, `needs one of the field's values to compare with: ${enumOrder.join(", ")}.`);
  }
  return { comparison, value: comparison === ">" || comparison === "<=" ? last : first };
}

/** One element must be within both bounds. Two tests of the list could each be met by a different element. */
function elementWithin(subject: Subject, bounds: readonly Bound[], ignoreCase: boolean): CustomOperator {
  const isWhole = subject.type === "integer" || subject.type === "sequence" || subject.type === "bigint";
  return {
    id: "between",
    matches: (element) =>
      bounds.every(({ comparison, value }) => holds(comparison, element, subject, value, subject, ignoreCase)),
    sql: (element) =>
      bounds
        .map(({ comparison, value }) => {
          const operator = sqlTemplate([comparison]);
          if (ignoreCase) return sql`lower((${element})::text) ${operator} lower(${value}::text)`;
          return isWhole ? sql`${element} ${operator} ${value}::numeric` : sql`${element} ${operator} ${value}`;
        })
        .reduce((first, second) => sql`${first} AND ${second}`),
  };
}
