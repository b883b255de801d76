import { compileNative } from "../../../model/validation/native-regexp.ts";
import { compileRe2 } from "../../../model/validation/re2-regexp.ts";

const nameStart = String.raw`\p{L}_:`;
const nameCharacter = String.raw`\p{L}\p{M}\p{Nd}_:.\-·`;
const spaces = String.raw` \t\n\r`;

/** What each escape stands for, as the inside of a class. Its capital stands for all other characters. */
const classEscapes = new Map([
  ["d", String.raw`\p{Nd}`],
  ["s", spaces],
  ["w", String.raw`\p{L}\p{M}\p{N}\p{S}`],
  ["i", nameStart],
  ["c", nameCharacter],
  ["p{IsBasicLatin}", String.raw`\x00-\x7F`],
  ["p{IsLatin-1Supplement}", String.raw`\x80-\xFF`],
]);

const token = /\\[pP]\{[^}]*\}|\\.|-\[|\[\^|./gsu;

/**
 * Rewrites XML Schema patterns, of which a value must match one, to mean the same to RE2 and to JavaScript.
 * It throws a `SyntaxError` that says why where that cannot be done.
 */
export function translatePattern(patterns: readonly string[]): string {
  const expression = `^(?:${patterns.map((pattern) => translate(pattern.match(token) ?? [])).join("|")})$`;
  try {
    compileRe2(expression);
    compileNative(expression);
  } catch (error) {
    throw new SyntaxError((error as Error).message);
  }
  return expression;
}

function translate(tokens: string[]): string {
  let written = "";
  for (let next = tokens.shift(); next !== undefined; next = tokens.shift()) {
    // Outside a class, a hyphen before a bracket subtracts nothing.
    if (next === "-[") written += `-${readClass(opening(tokens), tokens)}`;
    else if (next === "[" || next === "[^") written += readClass(next, tokens);
    else written += outsideClass(next);
  }
  return written;
}

function outsideClass(text: string): string {
  const members = membersOf(text);
  if (members) return `[${members.negated ? "^" : ""}${members.inside}]`;
  if (text === ".") return String.raw`[^\n\r]`;
  if (text === "\\-") return "-";
  return text === "^" || text === "$" ? `\\${text}` : text;
}

function readClass(open: string, tokens: string[]): string {
  let inside = "";
  const others: string[] = [];
  let subtracted = "";
  for (let next = tokens.shift(); next !== "]"; next = tokens.shift()) {
    if (next === undefined) throw new SyntaxError("a [ is not closed");
    const members = membersOf(next);
    if (next === "-[") subtracted = `(?<!${readClass(opening(tokens), tokens)})`;
    else if (members?.negated) others.push(`[^${members.inside}]`);
    else inside += members?.inside ?? (next === "^" ? "\\^" : next);
  }
  if (others.length > 0 && open === "[^") throw new SyntaxError("a class that starts with ^ holds a negated escape");
  const choices = [...(inside ? [`${open}${inside}]`] : []), ...others];
  const whole = choices.length === 1 ? choices.join("") : `(?:${choices.join("|")})`;
  return subtracted ? `(?:${whole}${subtracted})` : whole;
}

function opening(tokens: string[]): string {
  return tokens[0] === "^" ? `[${tokens.shift()}` : "[";
}

function membersOf(text: string): { inside: string; negated: boolean } | undefined {
  if (!text.startsWith("\\")) return undefined;
  const letter = text.charAt(1);
  const inside = classEscapes.get(letter.toLowerCase() + text.slice(2));
  if (inside !== undefined) return { inside, negated: letter !== letter.toLowerCase() };
  if (text.startsWith("{Is", 2)) throw new SyntaxError(`the Unicode block ${text} is not supported`);
  return undefined;
}
