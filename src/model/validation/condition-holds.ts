import type { Criteria } from "../criteria/criteria.ts";
import { decideFilter, type RegexpMatcher } from "../criteria/evaluate/decide-filter.ts";
import { readSubject, recordScope } from "../criteria/evaluate/record-scope.ts";
import { resolveCriteria } from "../criteria/resolve/resolve-criteria.ts";
import type { Calendar, Subject } from "../criteria/scope.ts";
import { convertValue } from "../values/convert-value.ts";
import type { Value } from "../values/value.ts";
import { attempt, type CheckContext } from "./check.ts";
import type { ValidatedField } from "./validated-field.ts";

interface ConditionContext extends CheckContext {
  readonly fields: readonly ValidatedField[];
  readonly calendar?: Calendar;
}

/** Decides an `applyWhen`. It does not use `matchesCriteria`, which would bring re2js into every browser bundle. */
export function conditionHolds(criteria: Criteria, context: ConditionContext): boolean {
  const { record, fields, calendar, compileRegexp } = context;
  const read = (subject: Subject): Value => attempt(() => convertValue(readSubject(record, subject), subject)) ?? null;
  const matchRegexp: RegexpMatcher = ({ pattern, ignoreCase }, text) =>
    compileRegexp(withHexEscapes(pattern), ignoreCase).test(text);
  return decideFilter(resolveCriteria(criteria, recordScope(fields, { calendar })), { read, matchRegexp }) === true;
}

/** Criteria escape all punctuation, which JavaScript's `u` flag does not allow. Both engines take `\x2d`. */
function withHexEscapes(pattern: string): string {
  return pattern.replace(/\\(\W|_)/g, (_escape, character: string) => `\\x${character.charCodeAt(0).toString(16)}`);
}
