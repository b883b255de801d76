import { invalidRequest } from "../../../model/errors.ts";
import { compareDecimals, parseDecimal } from "../../../model/values/decimal.ts";
import { TemplateString, type Term, toPieces, toText, toValue } from "./term.ts";

type Operator = (left: Term, right: Term) => Term;

/** Long numbers travel as text, so text that is a number counts as one. */
function digitsOf(term: Term): string | undefined {
  const value = toValue(term);
  return typeof value === "number" || typeof value === "string" ? parseDecimal(String(value).trim()) : undefined;
}

/** NaN, and so no comparison holds, where a side is null or only one is a number. */
function order(left: Term, right: Term): number {
  const [a, b] = [digitsOf(left), digitsOf(right)];
  if (a !== undefined && b !== undefined) return compareDecimals(a, b);
  if (left === null || right === null || a !== undefined || b !== undefined) return Number.NaN;
  return Number(toText(left) > toText(right)) - Number(toText(left) < toText(right));
}

export function areEqual(left: Term, right: Term): boolean {
  if (left === null || right === null) return left === right;
  if (typeof left === "number" || typeof right === "number") return order(left, right) === 0;
  return toText(left) === toText(right);
}

function arithmetic(compute: (a: number, b: number) => number): Operator {
  return (left, right) => {
    const [a, b] = [digitsOf(left), digitsOf(right)];
    const result = compute(Number(a), Number(b));
    if (!Number.isFinite(result)) return null;
    if ([a, b, result].every((number) => Math.abs(Number(number)) <= Number.MAX_SAFE_INTEGER)) return result;
    throw invalidRequest("A number is too large for this operation to calculate with.");
  };
}

const add = arithmetic((a, b) => a + b);

function plus(left: Term, right: Term): Term {
  if (left instanceof TemplateString || right instanceof TemplateString)
    return new TemplateString([...toPieces(left), ...toPieces(right)]);
  const isSum = typeof left === "number" || typeof right === "number" || left === null || right === null;
  return isSum ? add(left, right) : toText(left) + toText(right);
}

/** All but `&&` and `||`, which may leave their right side alone. */
export const operators = new Map<string, Operator>([
  ["==", areEqual],
  ["!=", (left, right) => !areEqual(left, right)],
  ["<", (left, right) => order(left, right) < 0],
  ["<=", (left, right) => order(left, right) <= 0],
  [">", (left, right) => order(left, right) > 0],
  [">=", (left, right) => order(left, right) >= 0],
  ["+", plus],
  ["-", arithmetic((a, b) => a - b)],
  ["*", arithmetic((a, b) => a * b)],
  ["/", arithmetic((a, b) => (Number.isInteger(a) && Number.isInteger(b) ? Math.trunc(a / b) : a / b))],
  ["%", arithmetic((a, b) => a % b)],
]);
