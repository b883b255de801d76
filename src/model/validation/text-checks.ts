import type { CountOperator } from "../descriptor/validator-descriptor.ts";
import type { Value } from "../values/value.ts";
import { isTextual } from "../values/value-type.ts";
import { type Check, type CheckContext, type CheckTable, isWithin, passIf } from "./check.ts";
import { type CompiledRegexp, compileNative, type RegexpCompiler } from "./native-regexp.ts";

type TextType =
  | "lengthRange"
  | "contains"
  | "doesntContain"
  | "substringCount"
  | "regexp"
  | "mask"
  | "isIdentifier"
  | "isRegexp"
  | "isColor"
  | "isURL"
  | "maxFileSize";

const countComparisons: Record<CountOperator, (found: number, count: number) => boolean> = {
  "==": (found, count) => found === count,
  "!=": (found, count) => found !== count,
  "<": (found, count) => found < count,
  "<=": (found, count) => found <= count,
  ">": (found, count) => found > count,
  ">=": (found, count) => found >= count,
};

/** `#` and hex digits, `rgb()` and its kin, or a word: the list of CSS's names is long, and it grows. */
const color = /^(?:#(?:[\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})|(?:rgb|hsl)a?\([\d\s.,%/]+\)|[a-z]{3,20})$/i;

export const textChecks: CheckTable<TextType> = {
  lengthRange: (bounds, { type }) => {
    // A decimal or a date is a string in a record too, but it has no length.
    const holdsText = isTextual(type) || type === "json";
    return passIf(
      (value) => !holdsText || typeof value !== "string" || isWithin(codePoints(value), bounds, (a, b) => a - b),
    );
  },
  contains: ({ substring }) => passIfText((text) => text.includes(substring)),
  doesntContain: ({ substring }) => passIfText((text) => !text.includes(substring)),
  substringCount: ({ substring, operator = "==", count }) =>
    passIfText((text) => countComparisons[operator](occurrences(text, substring), count)),
  regexp: ({ expression }) => patternCheck(expression),
  mask: ({ mask, transformTo }) => patternCheck(mask, transformTo),
  isIdentifier: () => passIfText((text) => /^[a-z_$][\w$]*$/i.test(text)),
  isRegexp: () => passIfText((text) => succeeds(() => compileNative(text))),
  isColor: () => passIfText((text) => color.test(text)),
  isURL: () => passIfText((text) => /^https?:\/\/\S+$/i.test(text) && succeeds(() => new URL(text))),
  maxFileSize: ({ maxFileSize }) =>
    passIfText((base64) => Math.floor(base64.replaceAll("=", "").length * 0.75) <= maxFileSize),
};

export function textOf(value: Value): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function passIfText(test: (text: string) => boolean): Check {
  return passIf((value) => test(textOf(value)));
}

function patternCheck(pattern: string, replacement?: string): Check {
  const compiled = new WeakMap<RegexpCompiler, CompiledRegexp>();
  return (value: Value, { compileRegexp }: CheckContext) => {
    const regexp = compiled.get(compileRegexp) ?? compileRegexp(pattern);
    compiled.set(compileRegexp, regexp);
    const text = textOf(value);
    if (!regexp.test(text)) return undefined;
    return replacement === undefined ? value : regexp.replace(text, replacement);
  };
}

function codePoints(text: string): number {
  let count = 0;
  for (const _character of text) count++;
  return count;
}

/** Overlapping ones count. */
function occurrences(text: string, substring: string): number {
  let count = 0;
  for (let at = text.indexOf(substring); at >= 0 && at < text.length; at = text.indexOf(substring, at + 1)) count++;
  return count;
}

function succeeds(action: () => unknown): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}
