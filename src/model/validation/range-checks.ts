import type { Bounds } from "../descriptor/validator-descriptor.ts";
import { compareValues } from "../values/compare-values.ts";
import { toDecimal } from "../values/convert-number.ts";
import { convertValue } from "../values/convert-value.ts";
import { parseDecimal, splitDecimal } from "../values/decimal.ts";
import type { Value } from "../values/value.ts";
import { attempt, type Check, type CheckTable, isWithin, passIf, type ValidatorOf } from "./check.ts";

type RangeType = "integerRange" | "floatRange" | "floatPrecision" | "floatLimit" | "dateRange" | "timeRange";

export const rangeChecks: CheckTable<RangeType> = {
  integerRange(validator) {
    const check = both(precisionCheck({ precision: 0 }), rangeCheck(validator, "decimal"));
    const [min, max] = [Number(validator.min ?? -Infinity), Number(validator.max ?? Infinity)];
    // Every integer column has a range, and most values are plainly inside it.
    return (value, context) =>
      typeof value === "number" && Number.isSafeInteger(value) && min < value && value < max
        ? value
        : check(value, context);
  },
  floatRange: (validator) => rangeCheck(validator, "decimal"),
  floatPrecision: precisionCheck,
  floatLimit: (validator) => both(precisionCheck(validator), rangeCheck(validator, "decimal")),
  dateRange: (validator) => rangeCheck(validator, "datetime"),
  timeRange: (validator) => rangeCheck(validator, "time"),
};

function both(first: Check, second: Check): Check {
  return (value, context) => {
    const result = first(value, context);
    return result === undefined ? undefined : second(result, context);
  };
}

function rangeCheck({ min, max, exclusive }: Bounds<number | string>, kind: "decimal" | "datetime" | "time"): Check {
  const type = { type: kind, multiple: false };
  // As text, a float past 2^53 is as good a decimal as any.
  const read = (value: Value): Value => convertValue(typeof value === "number" ? String(value) : value, type);
  const bounds = {
    min: min === undefined ? undefined : read(min),
    max: max === undefined ? undefined : read(max),
    exclusive,
  };
  return passIf((value) => {
    const typed = attempt(() => read(value));
    return typed !== undefined && typed !== "NaN" && isWithin(typed, bounds, (a, b) => compareValues(a, b, type));
  });
}

export function precisionCheck(options: Pick<ValidatorOf<"floatLimit">, "precision" | "roundToPrecision">): Check {
  const { precision, roundToPrecision } = options;
  if (precision === undefined) return (value) => value;
  if (roundToPrecision) return (value) => roundNumber(value, precision);
  return passIf((value) => (digitsOf(value)?.[1].length ?? Infinity) <= precision);
}

/** Works on the decimal digits, so 1.005 gives 1.01 although the nearest float is less. Undefined for no number. */
export function roundNumber(value: Value, precision: number): Value | undefined {
  const digits = digitsOf(value);
  if (!digits) return undefined;
  if (digits[1].length <= precision) return value;
  const rounded = roundHalfUp(...digits, precision);
  return typeof value === "number" ? Number(rounded) : rounded;
}

function digitsOf(value: Value): [whole: string, fraction: string] | undefined {
  const decimal = typeof value === "object" ? undefined : attempt(() => toDecimal(String(value)));
  return decimal !== undefined && /\d/.test(decimal) ? splitDecimal(decimal) : undefined;
}

/** Halves go towards positive infinity: -2.5 gives -2. */
function roundHalfUp(whole: string, fraction: string, precision: number): string | undefined {
  const negative = whole.startsWith("-");
  const dropped = fraction.slice(precision);
  const awayFromZero = negative ? dropped > "5" : dropped >= "5";
  const step = awayFromZero ? (negative ? -1n : 1n) : 0n;
  return parseDecimal(`${BigInt(whole + fraction.slice(0, precision)) + step}e-${precision}`);
}
