import { RE2JS } from "re2js";
import { areEqual } from "./operators.ts";
import { entriesOf, isTermList, type Term, toText, toValue } from "./term.ts";

type Method = (target: Term, first: Term, second: Term) => Term;

function onText(method: (text: string, first: string, second: string) => Term): Method {
  return (target, first, second) => method(toText(target), toText(first), toText(second));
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
    replaceAll: onText((text, pattern, other) => RE2JS.compile(pattern).matcher(text).replaceAll(other)),
    matches: onText((text, pattern) => RE2JS.compile(pattern).matches(text)),
    split: onText((text, pattern) => RE2JS.compile(pattern).split(text)),
  }),
);
