import { RE2JS } from "re2js";
import type { CompiledRegexp } from "./native-regexp.ts";

/** What `\s` means in JavaScript. RE2's own is ASCII only, and the server must agree with the browser. */
const spaces = String.raw`\t-\r\p{Zs}\x{2028}\x{2029}\x{FEFF}`;
const notSpaces = String.raw`\x00-\x08\x0E-\x1F!-\x9F\xA1-\x{167F}\x{1681}-\x{1FFF}\x{200B}-\x{2027}\x{202A}-\x{202E}\x{2030}-\x{205E}\x{2060}-\x{2FFF}\x{3001}-\x{FEFE}\x{FF00}-\x{10FFFF}`;
const classes = new Map([
  ["\\s", spaces],
  ["\\S", notSpaces],
]);

/** Matches in linear time, whatever the text. It has no lookahead and no backreferences. */
export function compileRe2(pattern: string, ignoreCase = false): CompiledRegexp {
  const flags = RE2JS.LOOKBEHINDS | (ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  const regexp = RE2JS.compile(withJavaScriptClasses(RE2JS.translateRegExp(pattern)), flags);
  return {
    test: (text) => regexp.test(text),
    replace: (text, replacement) => regexp.matcher(text).replaceFirst(replacement),
  };
}

function withJavaScriptClasses(pattern: string): string {
  let inClass = false;
  return pattern.replace(/\\.|[[\].]/gs, (token) => {
    if (token === "[" || token === "]") inClass = token === "[";
    if (token === "." && !inClass) return String.raw`[^\n\r\x{2028}\x{2029}]`;
    const members = classes.get(token);
    if (members === undefined) return token;
    return inClass ? members : `[${members}]`;
  });
}
