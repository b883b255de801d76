import { RE2JS, RE2JSException } from "re2js";
import { invalidRequest } from "../../../model/errors.ts";
import { areEqual } from "./operators.ts";
import { entriesOf, isTermList, type Term, toText, toValue } from "./term.ts";

type Method = (target: Term, first: Term, second: Term) => Term;

function onText(method: (text: string, first: string, second: string) => Term): Method {
  return (target, first, second) => method(toText(target), toText(first), toText(second));
}

/** The methods whose first argument is a regular expression. */
export const patternMethods = ["replaceAll", "matches", "split"];

export function isPattern(text: string): boolean {
  try {
    return Boolean(RE2JS.compile(text));
  } catch {
    return false;
  }
}

/** The pattern or the replacement may come from a client. */
function onPattern(method: (pattern: RE2JS, text: string, replacement: string) => Term): Method {
  return onText((text, pattern, replacement) => {
    try {
      return method(RE2JS.compile(pattern), text, replacement);
    } catch (error) {
      if (!(error instanceof RE2JSException)) throw error;
      throw invalidRequest("This operation was given a regular expression, or a replacement, that is not valid.");
    }
  });
}

/** What `#foreach` goes through. One value counts as a list of one, since a client sends a lone choice that way. */
export function itemsOf(term: Term): readonly Term[] {
  if (term === null) return [];
  return isTermList(term) ? term : [...(entriesOf(term)?.values() ?? [term])];
}

/** `$a.b`, `$a[b]` and `$a.get(b)`. A list of records stands for its first, as `$responseData` does. */
export function memberOf(target: Term, key: Term): Term {
  if (isTermList(target) && typeof key === "number") return target.at(key) ?? null;
  const entries = entriesOf(isTermList(target) ? (target[0] ?? null) : target);
  const member = entries?.get(toText(key));
  if (member !== undefined) return member;
  return target !== null && toValue(key) === "empty" ? isEmpty(target) : null;
}

function isEmpty(target: Term): boolean {
  return toValue(target) === "" || itemsOf(target).length === 0;
}

/** The methods of Java's strings, lists and maps that templates use. No other can be called. */
export const methods = new Map<string, Method>(
  Object.entries<Method>({
    get: memberOf,
    size: (target) => itemsOf(target).length,
    isEmpty,
    containsKey: (target, key) => entriesOf(target)?.has(toText(key)) ?? false,
    keySet: (target) => [...(entriesOf(target)?.keys() ?? [])],
    values: itemsOf,
    contains: (target, part) =>
      isTermList(target) ? target.some((item) => areEqual(item, part)) : toText(target).includes(toText(part)),
    equals: areEqual,
    toString: (target: Term) => toText(target),
    length: onText((text) => text.length),
    trim: onText((text) => text.trim()),
    toLowerCase: onText((text) => text.toLowerCase()),
    toUpperCase: onText((text) => text.toUpperCase()),
    equalsIgnoreCase: onText((text, other) => text.toLowerCase() === other.toLowerCase()),
    startsWith: onText((text, start) => text.startsWith(start)),
    endsWith: onText((text, end) => text.endsWith(end)),
    indexOf: onText((text, part) => text.indexOf(part)),
    concat: onText((text, more) => text + more),
    substring: onText((text, start, end) => text.slice(Number(start), end === "" ? undefined : Number(end))),
    replace: onText((text, part, other) => text.split(part).join(other)),
    replaceAll: onPattern((pattern, text, other) => pattern.matcher(text).replaceAll(other)),
    matches: onPattern((pattern, text) => pattern.matches(text)),
    split: onPattern((pattern, text) => pattern.split(text)),
  }),
);
