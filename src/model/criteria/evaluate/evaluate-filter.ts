import { RE2JS } from "re2js";
import type { Value } from "../../values/value.ts";
import type { ValueType } from "../../values/value-type.ts";
import type { Filter } from "../filter.ts";
import type { RegexpMatcher } from "./decide-filter.ts";
import { decideFilter } from "./decide-filter.ts";

/** Whether a row matches, as PostgreSQL would decide under `C.UTF-8`. `read` gives canonical values, or null. */
export function evaluateFilter<S extends ValueType>(filter: Filter<S>, read: (subject: S) => Value): boolean {
  return decideFilter(filter, { read, matchRegexp }) === true;
}

const compiled = new WeakMap<object, RE2JS>();

/** Matches in time linear in the text. Only this module of criteria imports re2js, so a bundle can omit it. */
export const matchRegexp: RegexpMatcher = (test, text) => {
  const expression = compiled.get(test) ?? RE2JS.compile(test.pattern, test.ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  compiled.set(test, expression);
  return expression.test(text);
};
