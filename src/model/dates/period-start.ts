import type { Calendar } from "../criteria/scope.ts";
import type { Period } from "../request.ts";
import type { Value } from "../values/value.ts";
import { wallClock } from "./wall-clock.ts";

/** The first date of the period in which a canonical date or datetime falls. A null or an infinity stays as it is. */
export function periodStart(
  value: Value,
  isDatetime: boolean,
  { period, timeZone, firstDayOfWeek }: { readonly period: Period } & Omit<Calendar, "now">,
): Value {
  const instant = Date.parse(String(value).replace(/(\.\d{3})\d+/, "$1"));
  if (value === null || Number.isNaN(instant)) return value;
  const date = new Date(isDatetime ? wallClock(timeZone).read(instant) : instant);
  const month = date.getUTCMonth();
  if (period === "week") date.setUTCDate(date.getUTCDate() - ((date.getUTCDay() - firstDayOfWeek + 7) % 7));
  else if (period !== "day") date.setUTCMonth({ month, quarter: month - (month % 3), year: 0 }[period], 1);
  return date.toISOString().replace(/T.*/, "");
}
