import { type RangePosition, resolveRelativeDate } from "../../dates/resolve-relative-date.ts";
import { millisecondsPerDay, wallClock } from "../../dates/wall-clock.ts";
import { convertValue } from "../../values/convert-value.ts";
import { isList, isRecord, type Value } from "../../values/value.ts";
import { ValueError } from "../../values/value-error.ts";
import type { FieldType } from "../../values/value-type.ts";
import type { Subject } from "../scope.ts";
import { type CriterionContext, refusal } from "./criterion-context.ts";

/** The values that an operand stands for. They differ only where a whole day is compared with a datetime. */
export interface Span {
  readonly first: Value;
  readonly last: Value;
}

/** 1.5 can be compared with a whole number, though it could not be saved as one. */
const widerTypes: Partial<Record<FieldType, FieldType>> = { integer: "float", sequence: "float", bigint: "decimal" };

const datePattern = /^\d{4}-\d\d-\d\d$/;

/**
 * Converts a criterion's value, which is not null, to the form of the subject's values. `position` is the end of the
 * day that `$today` and its like mean when they do not say.
 */
export function readOperand<S extends Subject>(
  context: CriterionContext<S>,
  value: Value,
  position?: RangePosition,
): Span {
  const { type } = context.subject;
  if (isList(value) && type !== "json") throw refusal(context, 'takes one value, not a list. Use "inSet" for a list.');
  if (type === "date" || type === "datetime") return readDate(context, value, position);
  if (holdsUnstorableText(value)) throw refusal(context, unstorableText);
  return point(convert(context, value, type));
}

/** Reads the value of an operator that searches text. */
export function readText<S extends Subject>(context: CriterionContext<S>, value: Value): string {
  if (typeof value !== "string" && typeof value !== "number") throw refusal(context, "needs text as its value.");
  if (holdsUnstorableText(value)) throw refusal(context, unstorableText);
  return String(value);
}

function readDate<S extends Subject>(context: CriterionContext<S>, value: Value, position?: RangePosition): Span {
  const { timeZone } = context.scope.calendar;
  const relative = readRelativeDate(context, value, position);
  if (context.subject.type === "datetime") {
    if (relative) return relative;
    if (typeof value !== "string" || !datePattern.test(value.trim())) return point(convert(context, value, "datetime"));
    return boundsOfDay(String(convert(context, value, "date")), timeZone);
  }
  const hasTime = typeof value === "string" && /\d:\d/.test(value);
  const datetime = relative?.first ?? (hasTime ? convert(context, value, "datetime") : undefined);
  return point(convert(context, datetime === undefined ? value : dayOf(String(datetime), timeZone), "date"));
}

function readRelativeDate<S extends Subject>(
  context: CriterionContext<S>,
  value: Value,
  defaultPosition?: RangePosition,
): Span | undefined {
  const isObject = isRecord(value) && value._constructor === "RelativeDate";
  if (!isObject && !(typeof value === "string" && value.startsWith("$"))) return undefined;
  const text = isObject ? value.value : value;
  const position = (isObject ? value.rangePosition : undefined) ?? defaultPosition;
  if (position !== undefined && position !== "start" && position !== "end") {
    throw refusal(context, 'has a rangePosition that is neither "start" nor "end".');
  }
  const resolve = (end: RangePosition): string => {
    const datetime = typeof text === "string" && resolveRelativeDate(text, context.scope.calendar, position ?? end);
    if (datetime) return datetime;
    throw refusal(
      context,
      `has a bad relative date, ${JSON.stringify(text ?? null).slice(0, 60)}. ` +
        'Write one such as "$today", "-1w" or "+1m[-0M]", within the years 1 to 9999.',
    );
  };
  return { first: resolve("start"), last: resolve("end") };
}

function convert<S extends Subject>(context: CriterionContext<S>, value: Value, type: FieldType): Value {
  let converted: Value;
  try {
    converted = convertValue(value, { type, multiple: false });
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    const wider = widerTypes[type];
    if (wider) return convert(context, value, wider);
    throw refusal(context, `has a value that does not suit the field: ${error.message}`);
  }
  if (converted === null) throw refusal(context, `has an empty value, which is not a ${type}.`);
  return converted;
}

function point(value: Value): Span {
  return { first: value, last: value };
}

const unstorableText = "has text with U+0000 or half a surrogate pair in it, which no field can hold.";

function holdsUnstorableText(value: Value): boolean {
  return typeof value === "string" && (value.includes("\0") || !value.isWellFormed());
}

/** The date on which a canonical datetime falls in a time zone. */
function dayOf(datetime: string, timeZone: string): string {
  const instant = Date.parse(datetime.replace(/(\.\d{3})\d+/, "$1"));
  // Datetimes such as "infinity" are written the same as a date.
  if (Number.isNaN(instant)) return datetime;
  return new Date(wallClock(timeZone).read(instant)).toISOString().replace(/T.*/, "");
}

/** The first and the last microsecond of a date in a time zone. */
function boundsOfDay(date: string, timeZone: string): { readonly first: string; readonly last: string } {
  const clock = wallClock(timeZone);
  const midnight = Date.parse(`${date}T00:00:00Z`);
  // Past these a year does not have four digits.
  const within = (instant: number): string =>
    new Date(Math.min(Math.max(instant, startOfYear1), endOfYear9999)).toISOString();
  return {
    first: within(clock.instantOf(midnight)).replace("Z", "000Z"),
    last: within(clock.instantOf(midnight + millisecondsPerDay) - 1).replace("Z", "999Z"),
  };
}

const startOfYear1 = Date.parse("0001-01-01T00:00:00Z");
const endOfYear9999 = Date.parse("9999-12-31T23:59:59.999Z");
