import { RE2JS } from "re2js";
import type { RegexpMatcher } from "./decide-filter.ts";

const compiled = new WeakMap<object, RE2JS>();

/** Matches in time linear in the text. The only use of re2js in criteria, so that a bundle can do without it. */
export const matchRegexp: RegexpMatcher = (test, text) => {
  const expression = compiled.get(test) ?? RE2JS.compile(test.pattern, test.ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  compiled.set(test, expression);
  return expression.test(text);
};
