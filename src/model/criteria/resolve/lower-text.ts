import type { Value } from "../../values/value.ts";
import { type Filter, never } from "../filter.ts";
import type { TextPosition } from "../operators.ts";
import { translateRegexp } from "../regexp/translate-regexp.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, isLenient, passes, refusal, unknown } from "./criterion-context.ts";
import { readText } from "./read-operand.ts";

const wildcards = new Map([
  ["*", "%"],
  ["?", "_"],
  ["%", "_"],
]);

/** PostgreSQL matches each wildcard, and each word of a search, by recursion, and its stack is finite. */
const maxPatternLength = 1000;

export function lowerText<S extends Subject>(
  context: CriterionContext<S>,
  value: Value,
  position: TextPosition,
): Filter<S> {
  if (value === null && !isLenient(context)) return unknown(context);
  return like(context, escapeLike(readText(context, value ?? "")), position);
}

export function lowerPattern<S extends Subject>(
  context: CriterionContext<S>,
  value: Value,
  position: TextPosition,
): Filter<S> {
  if (value === null) return isLenient(context) ? never : unknown(context);
  const text = readText(context, value);
  if (text.length > maxPatternLength) throw refusal(context, `has a pattern of over ${maxPatternLength} characters.`);
  const pattern = text.replace(
    /\\(.)|./gsu,
    (character, escaped?: string) => wildcards.get(character) ?? escapeLike(escaped ?? character),
  );
  return like(context, pattern, position);
}

export function lowerRegexp<S extends Subject>(context: CriterionContext<S>, value: Value): Filter<S> {
  if (value === null) return isLenient(context) ? never : unknown(context);
  const source = readText(context, value);
  try {
    return passes(context, { kind: "regexp", ...translateRegexp(source), ignoreCase: context.ignoreCase });
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw refusal(context, `has a bad regular expression, ${JSON.stringify(source.slice(0, 60))}: ${error.message}.`);
  }
}

export function lowerSearch<S extends Subject>(context: CriterionContext<S>, value: Value): Filter<S> {
  if (value === null) return isLenient(context) ? never : unknown(context);
  const text = readText(context, value);
  if (text.length > maxPatternLength) throw refusal(context, `has over ${maxPatternLength} characters.`);
  return passes(context, { kind: "search", operand: { value: text }, ignoreCase: true });
}

function like<S extends Subject>(context: CriterionContext<S>, core: string, position: TextPosition): Filter<S> {
  const before = position === "end" || position === "anywhere" ? "%" : "";
  const after = position === "start" || position === "anywhere" ? "%" : "";
  return passes(context, { kind: "like", pattern: `${before}${core}${after}`, ignoreCase: context.ignoreCase });
}

function escapeLike(text: string): string {
  return text.replace(/[\\%_]/g, "\\$&");
}
