import { invalidRequest } from "../../errors.ts";
import { isList, type Value } from "../../values/value.ts";
import type { ValueType } from "../../values/value-type.ts";
import type { Filter, Operand, Test } from "../filter.ts";
import { holds } from "./compare-operands.ts";
import { matchLike } from "./match-like.ts";
import { valueText } from "./value-text.ts";

/** SQL's three truth values. Null is unknown. */
export type Truth = boolean | null;

export type RegexpMatcher = (test: { readonly pattern: string; readonly ignoreCase: boolean }, text: string) => boolean;

/** A row to decide on. The matcher is passed in because its library is large, and a browser may go without it. */
export interface Row<S> {
  read(subject: S): Value;
  readonly matchRegexp: RegexpMatcher;
}

const textSearches = {
  start: (text, part) => text.startsWith(part),
  end: (text, part) => text.endsWith(part),
  anywhere: (text, part) => text.includes(part),
} satisfies Record<string, (text: string, part: string) => boolean>;

export function decideFilter<S extends ValueType>(filter: Filter<S>, row: Row<S>): Truth {
  switch (filter.kind) {
    case "and":
    case "or": {
      const decisive = filter.kind === "or";
      let result: Truth = !decisive;
      for (const part of filter.filters) {
        const truth = decideFilter(part, row);
        if (truth === decisive) return decisive;
        if (truth === null) result = null;
      }
      return result;
    }
    case "not": {
      const truth = decideFilter(filter.filter, row);
      return truth === null ? null : !truth;
    }
    case "isNotTrue":
      return decideFilter(filter.filter, row) !== true;
    case "isNull":
      return row.read(filter.subject) === null;
    case "isEmpty": {
      const value = row.read(filter.subject);
      return value === null ? null : elementsOf(value, filter.subject).length === 0;
    }
    case "test":
      return decideTest(filter.test, row.read(filter.subject), filter.subject, row);
    case "some": {
      const value = row.read(filter.subject);
      if (value === null) return null;
      return elementsOf(value, filter.subject).some(
        (element) => decideTest(filter.test, element, filter.subject, row) === true,
      );
    }
  }
}

function decideTest<S extends ValueType>(test: Test<S>, value: Value, subject: S, row: Row<S>): Truth {
  if (value === null) return null;
  switch (test.kind) {
    case "compare": {
      const [other, type] = readOperand(test.operand, subject, row);
      return other === null ? null : holds(test.operator, value, subject, other, type, test.ignoreCase);
    }
    case "in": {
      const [list, type] = readOperand(test.operand, subject, row);
      if (list === null) return null;
      return elementsOf(list, type).some(
        (item) => item !== null && holds("=", value, subject, item, type, test.ignoreCase),
      );
    }
    case "like":
      return matchLike(valueText(value, subject, test.ignoreCase), valueText(test.pattern, subject, test.ignoreCase));
    case "includes": {
      const other = row.read(test.other);
      if (other === null) return null;
      const part = valueText(other, test.other, test.ignoreCase);
      return textSearches[test.position](valueText(value, subject, test.ignoreCase), part);
    }
    case "regexp":
      return row.matchRegexp(test, valueText(value, subject, false));
    case "search":
      throw invalidRequest(`The operator "search" works only in PostgreSQL. Use "iContains" here.`, "notSupported");
    case "custom":
      if (test.operator.matches) return test.operator.matches(value, test.value);
      throw invalidRequest(
        `The operator "${test.operator.id}" works only in SQL, because it has no "matches".`,
        "notSupported",
      );
  }
}

function readOperand<S extends ValueType>(operand: Operand<S>, subject: S, row: Row<S>): [Value, S] {
  return "subject" in operand ? [row.read(operand.subject), operand.subject] : [operand.value, subject];
}

/** Like `unnest`, this goes through every dimension of an array. */
function elementsOf(value: Value, type: ValueType): readonly Value[] {
  if (!isList(value)) return [value];
  return type.type !== "json" && value.some(isList) ? value.flatMap((item) => elementsOf(item, type)) : value;
}
