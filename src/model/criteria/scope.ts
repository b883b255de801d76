import type { ValueType } from "../values/value-type.ts";
import type { Subquery } from "./criteria.ts";
import type { CustomOperator } from "./filter.ts";

/** Something that criteria can test. */
export interface Subject extends ValueType {
  /** What an error calls it. */
  readonly name: string;
  /** When set, the only operators that may be used on it. */
  readonly validOperators?: readonly string[];
}

/** What the names in criteria mean, and the settings under which they are read. */
export interface CriteriaScope<S extends Subject> {
  /** Throws a `RequestError` for a name that is unknown to the caller. */
  field(name: string): S;
  /** A subquery as a subject: its first value, all its values as a list, or whether it has any rows as a boolean. */
  subquery(query: Subquery, shape: "value" | "list" | "exists"): S;
  readonly operators: ReadonlyMap<string, CustomOperator>;
  /**
   * `lenient`: null is the smallest value, negations are complements, and a null bound is no bound.
   * `strict`: SQL's three-valued logic. `write`: strict, and a null bound is refused.
   */
  readonly nulls: "lenient" | "strict" | "write";
  readonly calendar: Calendar;
}

/** What relative dates are relative to. */
export interface Calendar {
  /** Milliseconds since the epoch. */
  readonly now: number;
  readonly timeZone: string;
  /** 0 is Sunday. */
  readonly firstDayOfWeek: number;
}
