import { parseDecimal, splitDecimal } from "./decimal.ts";
import { ValueError } from "./value-error.ts";

const specials = new Map([
  ["nan", "NaN"],
  ["infinity", "Infinity"],
  ["+infinity", "Infinity"],
  ["-infinity", "-Infinity"],
]);

/** The most digits that a PostgreSQL `numeric` holds before and after its point. */
const maxWholeDigits = 131_072;
const maxFractionDigits = 16_383;

export function toInteger(input: unknown): number {
  const value = Number.isInteger(input) ? (input as number) : Number(wholeDigits(input));
  if (Number.isSafeInteger(value)) return value === 0 ? 0 : value;
  throw new ValueError(`must be a whole number from ${Number.MIN_SAFE_INTEGER} to ${Number.MAX_SAFE_INTEGER}`);
}

export function toBigint(input: unknown): string {
  refuseRoundedNumber(input);
  return withinNumeric(wholeDigits(input));
}

export function toDecimal(input: unknown): string {
  const decimal = digitsOf(input);
  if (decimal === undefined) return toSpecial(input);
  refuseRoundedNumber(input);
  return withinNumeric(decimal);
}

export function toFloat(input: unknown): number | string {
  if (Number.isFinite(input)) return input as number;
  const decimal = digitsOf(input);
  if (decimal === undefined) return toSpecial(input);
  const value = Number(decimal);
  if (Number.isFinite(value) && (value !== 0 || !/[1-9]/.test(decimal))) return value;
  throw new ValueError("must be within the range of a floating-point number");
}

/** Past 2^53 a number has lost digits before it gets here, and there is no telling which. */
export function refuseRoundedNumber(input: unknown): void {
  if (typeof input === "number" && Math.abs(input) > Number.MAX_SAFE_INTEGER && Number.isFinite(input)) {
    throw new ValueError("must be sent as a string, because a number past 2^53 loses digits");
  }
}

function digitsOf(input: unknown): string | undefined {
  if (typeof input === "string") return parseDecimal(input.trim());
  return typeof input === "number" || typeof input === "bigint" ? parseDecimal(String(input)) : undefined;
}

function wholeDigits(input: unknown): string {
  if (typeof input === "string" && /^[1-9]\d*$/.test(input)) return input;
  const decimal = digitsOf(input);
  const parts = decimal === undefined ? undefined : splitDecimal(decimal);
  if (parts?.[1] !== "") throw new ValueError("must be a whole number");
  return parts[0];
}

function toSpecial(input: unknown): string {
  const readable = typeof input === "string" || typeof input === "number";
  const special = readable ? specials.get(String(input).trim().toLowerCase()) : undefined;
  if (special === undefined) throw new ValueError("must be a number");
  return special;
}

function withinNumeric(decimal: string): string {
  if (decimal.length <= maxFractionDigits) return decimal;
  const [whole = "", fraction = ""] = decimal.replace("-", "").split(".");
  if (whole.length <= maxWholeDigits && fraction.length <= maxFractionDigits) return decimal;
  throw new ValueError(`must have at most ${maxWholeDigits} digits before the point and ${maxFractionDigits} after it`);
}
