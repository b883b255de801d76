import type { DateOrder } from "../../../model/transfer/import-options.ts";
import { attempt } from "../../../model/validation/check.ts";
import { toDate } from "../../../model/values/datetime.ts";
import { ValueError } from "../../../model/values/value-error.ts";

/** A day as it was written, read each way that gives a real one. */
export type DayReadings = { readonly [order in DateOrder]?: string };

/** A date as it was written. */
export interface WrittenDate {
  readonly days: DayReadings;
  /** It shows the order of its file, as 31/01/2026 does. 2026-01-31 and 31 Jan 2026 show nothing. */
  readonly isNumeric: boolean;
  /** Its year has two digits, which were taken as from 1950 to 2049. */
  readonly isShort: boolean;
  readonly time?: string;
  /** `Z` or an offset. */
  readonly zone?: string;
}

const languages = ["en", "de", "fr", "es", "it", "pt", "nl"];
let monthNames: readonly (readonly [name: string, month: number])[] | undefined;

const clock = String.raw`(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\.?)?| ?([ap])\.?m\.?)`;
const timeAlone = new RegExp(`^${clock}$`, "i");
const timeAtEnd = new RegExp(`(?:T|,? (?:at )?)(${clock}) ?(Z|UTC|GMT|(?:UTC|GMT)?[+-]\\d\\d(?::?\\d\\d)?)?$`, "i");
const weekday = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;

/** 1:05 PM as 13:05:00. Other text is left as it is. */
export function readTime(text: string): string {
  const match = timeAlone.exec(text.replace(/\s+/g, " "));
  if (!match) return text;
  const [, hour = "", minute = "00", second = "00", fraction] = match;
  const half = (match[5] ?? match[6])?.toLowerCase();
  if (half && (Number(hour) < 1 || Number(hour) > 12)) throw new ValueError("must be a time such as 13:05:00");
  const hours = half ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : hour;
  return `${pad(hours)}:${minute}:${second}${fraction ? `.${fraction}` : ""}`;
}

/** Undefined for what is no date in any spelling known here. */
export function writtenDate(given: string): WrittenDate | undefined {
  if (given.length > 80) return undefined;
  const text = given.replace(/\s+/g, " ").replace(weekday, "");
  const end = timeAtEnd.exec(text);
  const day = (end ? text.slice(0, end.index) : text).replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3");
  const parts = day
    .replace(/(?<=\d)(st|nd|rd|th)\b| (de|of)\b/gi, "")
    .split(/[ ,./年月日-]+/)
    .filter(Boolean);
  const named = parts.findIndex((part) => !/^\d{1,4}$/.test(part));
  const month = named < 0 ? undefined : monthNumber(parts[named] ?? "");
  if (parts.length !== 3 || (named >= 0 && !month)) return undefined;

  const [a = "", b = "", c = ""] = month ? parts.with(named, String(month)) : parts;
  const isShort = a.length < 4 && c.length < 4;
  const days = {
    dmy: named < 0 || named === 1 ? dayOf(c, b, a) : undefined,
    mdy: named <= 0 ? dayOf(c, a, b) : undefined,
    // Spreadsheets write 5-Jan-26, and never mean 2005 by it.
    ymd: named < 0 || (named === 1 && !isShort) ? dayOf(a, b, c) : undefined,
  };
  const zone = end
    ?.at(-1)
    ?.replace(/^(UTC|GMT)$/i, "Z")
    .replace(/^(UTC|GMT)/i, "");
  return {
    days,
    isNumeric: named < 0 && a.length < 4,
    isShort,
    time: (end?.[1] && attempt(() => readTime(end[1] ?? ""))) || end?.[1],
    zone,
  };
}

function dayOf(year: string, month: string, day: string): string | undefined {
  if ((year.length !== 2 && year.length !== 4) || month.length > 2 || day.length > 2) return undefined;
  const century = year.length === 4 ? "" : Number(year) < 50 ? "20" : "19";
  return attempt(() => toDate(`${century}${year}-${pad(month)}-${pad(day)}`));
}

/** By a whole name or its start, if that is one month in all of the languages. */
function monthNumber(word: string): number | undefined {
  monthNames ??= languages.flatMap((language) => {
    const format = new Intl.DateTimeFormat(language, { month: "long", timeZone: "UTC" });
    return Array.from({ length: 12 }, (_, at) => [format.format(Date.UTC(2000, at)).toLowerCase(), at + 1] as const);
  });
  const start = word.toLowerCase();
  const months = new Set(monthNames.filter(([name]) => name.startsWith(start)).map(([, month]) => month));
  return start.length >= 3 && months.size === 1 ? [...months][0] : undefined;
}

function pad(number: string | number): string {
  return String(number).padStart(2, "0");
}
