import { isList, type Value } from "../../values/value.ts";
import { isTextual } from "../../values/value-type.ts";
import { holds } from "../evaluate/compare-operands.ts";
import { matchLike } from "../evaluate/match-like.ts";
import { valueText } from "../evaluate/value-text.ts";
import type { Test } from "../filter.ts";
import type { Subject } from "../scope.ts";

/** True only if every value of the subject that passes `a` passes `b`. */
export function testImplies(a: Test<Subject>, b: Test<Subject>, subject: Subject): boolean {
  if (a.kind === "custom" || b.kind === "custom" || (a.ignoreCase && !b.ignoreCase)) return false;
  const values = valuesOf(a);
  if (values) return values.every((value) => surelyPasses(value, b, subject));
  if (a.kind === "like" && b.kind === "like") {
    return likeImplies(valueText(a.pattern, subject, b.ignoreCase), valueText(b.pattern, subject, b.ignoreCase));
  }
  if (a.kind !== "compare" || b.kind !== "compare" || !("value" in a.operand && "value" in b.operand)) return false;
  if (a.operator[0] !== b.operator[0] || !hasKnownOrder(subject, b.ignoreCase)) return false;
  const includesBound = a.operator.endsWith("=");
  const comparison = includesBound ? b.operator : b.operator.startsWith("<") ? "<=" : ">=";
  return holds(comparison, a.operand.value, subject, b.operand.value, subject, false);
}

/** The only values that pass, if the test lists them. */
function valuesOf(test: Test<Subject>): readonly Value[] | undefined {
  if (!("operand" in test && "value" in test.operand)) return undefined;
  const { value } = test.operand;
  if (test.kind === "in") return isList(value) ? value : undefined;
  return test.kind === "compare" && test.operator === "=" ? [value] : undefined;
}

function surelyPasses(value: Value, test: Test<Subject>, subject: Subject): boolean {
  if (test.kind === "custom") return false;
  const { ignoreCase } = test;
  const listed = valuesOf(test);
  if (listed) return listed.some((other) => holds("=", value, subject, other, subject, ignoreCase));
  if (test.kind === "like") {
    // Equal numbers can be written differently, as 1.5 and 1.50 are.
    const text = valueText(value, subject, ignoreCase);
    return isTextual(subject.type) && matchLike(text, valueText(test.pattern, subject, ignoreCase));
  }
  if (test.kind !== "compare" || !("value" in test.operand) || !hasKnownOrder(subject, ignoreCase)) return false;
  return holds(test.operator, value, subject, test.operand.value, subject, false);
}

/** The order of text depends on the column's collation. */
function hasKnownOrder(subject: Subject, ignoreCase: boolean): boolean {
  return !isTextual(subject.type) || (subject.enumOrder !== undefined && !ignoreCase);
}

/** Covers what typing into a search box does: the text that is looked for grows. */
function likeImplies(a: string, b: string): boolean {
  const [narrow, wide] = [plainSearch(a), plainSearch(b)];
  if (!narrow || !wide || (narrow.openStart && !wide.openStart) || (narrow.openEnd && !wide.openEnd)) return false;
  return matchLike(narrow.text, b);
}

function plainSearch(pattern: string): { text: string; openStart: boolean; openEnd: boolean } | undefined {
  const [, start, text, end] = /^(%?)((?:\\.|[^\\%_])*)(%?)$/su.exec(pattern) ?? [];
  if (text === undefined) return undefined;
  return { text: text.replace(/\\(.)/gsu, "$1"), openStart: start === "%", openEnd: end === "%" };
}
