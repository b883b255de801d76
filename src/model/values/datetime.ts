import { trimZeros } from "./decimal.ts";
import { ValueError } from "./value-error.ts";

type Day = readonly [year: number, month: number, day: number];

const datetimePattern =
  /^(\d{4}|[+-]\d{6,7})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(?:Z|([+-])(\d\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?)?)?$/i;
const timePattern = /^(\d\d?):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?$/;
/** The usual forms, on the days that every year has. They need no parsing, which counts in an import. */
const commonDay = String.raw`\d{4}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30))`;
const commonDate = new RegExp(`^${commonDay}$`);
const commonDatetime = new RegExp(String.raw`^${commonDay}T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{6}Z$`);
const midnight = "T00:00:00.000000Z";
const secondsPerDay = 86_400;

/** PostgreSQL's range. Years are numbered as in ISO 8601, where 0 is 1 BC. */
const firstYear = -4713;
const lastDateYear = 5_874_897;
const lastDatetimeYear = 294_276;

/** The datetime value of an instant. */
export function datetimeOf(epochMs: number): string {
  const date = new Date(epochMs);
  if (Number.isNaN(date.getTime())) throw new ValueError("must be a valid date");
  return `${date.toISOString().slice(0, -1)}000Z`;
}

export function toDatetime(input: unknown): string {
  if (typeof input === "string" && commonDatetime.test(input)) return input;
  return readInstant(input, lastDatetimeYear, "must be a date and time such as 2026-03-08T07:00:00Z");
}

/** Takes a datetime too, if it is midnight in UTC. Any other would lose its time, and its day depends on a zone. */
export function toDate(input: unknown): string {
  if (typeof input === "string" && commonDate.test(input)) return input;
  const expected = "must be a date such as 2026-03-08";
  const instant = readInstant(input, lastDateYear, expected);
  if (instant.endsWith("infinity")) return instant;
  if (!instant.endsWith(midnight)) throw new ValueError(`${expected}, with no time of day`);
  return instant.slice(0, -midnight.length);
}

export function toTime(input: unknown): string {
  const match = typeof input === "string" ? timePattern.exec(input.trim()) : null;
  if (match) {
    const [, hour = "", minute, second = "00", digits = ""] = match;
    const fraction = microseconds(digits);
    const time = `${hour.padStart(2, "0")}:${minute}:${second}${fraction && `.${fraction}`}`;
    if (time <= "24:00:00") return time;
  }
  throw new ValueError("must be a time such as 13:05:00");
}

/** Four digits, or outside 0 to 9999 a sign and at least six, as in ISO 8601 and JavaScript. */
export function yearText(year: number): string {
  if (year >= 0 && year <= 9999) return String(year).padStart(4, "0");
  return (year < 0 ? "-" : "+") + String(Math.abs(year)).padStart(6, "0");
}

function readInstant(input: unknown, lastYear: number, expected: string): string {
  const text = input instanceof Date ? datetimeOf(input.getTime()) : typeof input === "string" ? input.trim() : "";
  const match = datetimePattern.exec(text);
  if (!match) {
    if (/^[+-]?infinity$/i.test(text)) return text.startsWith("-") ? "-infinity" : "infinity";
    throw new ValueError(expected);
  }
  const part = (index: number): number => Number(match[index] ?? 0);
  const written: Day = [part(1), part(2), part(3)];
  const fraction = microseconds(match[7] ?? "");
  const clock = part(4) * 3600 + part(5) * 60 + part(6);
  const isClock = part(5) < 60 && part(6) < 60 && (clock < secondsPerDay || (clock === secondsPerDay && !fraction));
  if (!isDay(written) || !isClock || part(9) > 23) throw new ValueError(expected);

  const utc = clock - (match[8] === "-" ? -1 : 1) * (part(9) * 3600 + part(10) * 60 + part(11));
  const shift = Math.floor(utc / secondsPerDay);
  const [year, month, day] = shift === 0 ? written : shift > 0 ? dayAfter(written) : dayBefore(written);
  if (year < firstYear || year > lastYear) throw new ValueError(`must be in the years ${firstYear} to ${lastYear}`);
  const seconds = utc - shift * secondsPerDay;
  const time = `${pad(seconds / 3600)}:${pad((seconds / 60) % 60)}:${pad(seconds % 60)}`;
  return `${yearText(year)}-${pad(month)}-${pad(day)}T${time}.${fraction.padEnd(6, "0")}Z`;
}

function microseconds(digits: string): string {
  const fraction = trimZeros(digits);
  if (fraction.length > 6) throw new ValueError("must have at most 6 digits after the seconds");
  return fraction;
}

function pad(value: number): string {
  return (value < 10 ? "0" : "") + Math.floor(value);
}

// The calendar is done by hand because PostgreSQL's years go further than those of `Date`.
function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

function isDay([year, month, day]: Day): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= daysIn(year, month);
}

function dayAfter([year, month, day]: Day): Day {
  if (day < daysIn(year, month)) return [year, month, day + 1];
  return month < 12 ? [year, month + 1, 1] : [year + 1, 1, 1];
}

function dayBefore([year, month, day]: Day): Day {
  if (day > 1) return [year, month, day - 1];
  return month > 1 ? [year, month - 1, daysIn(year, month - 1)] : [year - 1, 12, 31];
}
