import type { Term } from "../../engine/query.ts";
import { valueText } from "../../model/criteria/evaluate/value-text.ts";
import { RequestError } from "../../model/errors.ts";
import type { SummaryFunction } from "../../model/request.ts";
import { compareValues } from "../../model/values/compare-values.ts";
import { parseDecimal } from "../../model/values/decimal.ts";
import type { Value } from "../../model/values/value.ts";
import { valueKey } from "../../model/values/value-key.ts";

type Aggregate = Term & { kind: "aggregate" };

/** As many digits after the point as PostgreSQL gives the average of ordinary numbers. */
const averageScale = 16;

/** Each gets at least one value, and no null. */
const summaries = {
  count: (values) => values.length,
  countDistinct: (values, { term }) => new Set(values.map((value) => valueKey([value], term ? [term] : []))).size,
  sum: (values, term) => divide(values, 1, 0, term),
  avg: (values, term) => divide(values, values.length, averageScale, term),
  min: (values, term) => values.reduce((a, b) => (compareValues(b, a, term) < 0 ? b : a)),
  max: (values, term) => values.reduce((a, b) => (compareValues(b, a, term) > 0 ? b : a)),
  concat: (values, term) => values.map((value) => valueText(value, term.term ?? term, false)).join(term.separator),
} satisfies Record<SummaryFunction, (values: readonly Value[], term: Aggregate) => Value>;

/** A summary as SQL takes it: nulls do not count, and with nothing else only a count has a value. */
export function aggregate(term: Aggregate, values: readonly Value[]): Value {
  const present = values.filter((value) => value !== null);
  return present.length > 0 || term.function.startsWith("count") ? summaries[term.function](present, term) : null;
}

/** The sum over `divisor`. A decimal is exact to the scale of its values, and at least to `leastScale`. */
function divide(values: readonly Value[], divisor: number, leastScale: number, { type, name }: Aggregate): Value {
  const isExact = type === "decimal" || type === "bigint";
  if (!isExact || values.some((value) => parseDecimal(String(value)) === undefined)) {
    const result = values.reduce<number>((sum, value) => sum + Number(value), 0) / divisor;
    if (type === "integer" && !Number.isSafeInteger(result)) {
      throw new RequestError(`"${name}" is too large for an integer. Declare its field as a bigint.`, {
        reason: "invalidStoredData",
      });
    }
    return Number.isFinite(result) ? result : String(result);
  }
  const parts = values.map((value) => String(value).split("."));
  const scale = parts.reduce((most, [, fraction = ""]) => Math.max(most, fraction.length), leastScale);
  const sum = parts.reduce((total, [whole, fraction = ""]) => total + BigInt(whole + fraction.padEnd(scale, "0")), 0n);
  const half = BigInt(sum < 0n ? -divisor : divisor) / 2n;
  const quotient = (sum + half) / BigInt(divisor);
  const digits = String(quotient < 0n ? -quotient : quotient).padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${quotient < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}
