import { millisecondsPerDay, wallClock } from "./wall-clock.ts";

/** The date on which a canonical datetime falls in a time zone. */
export function dayOf(datetime: string, timeZone: string): string {
  const instant = Date.parse(datetime.replace(/(\.\d{3})\d+/, "$1"));
  // Datetimes such as "infinity" are written the same as a date.
  if (Number.isNaN(instant)) return datetime;
  return new Date(wallClock(timeZone).read(instant)).toISOString().replace(/T.*/, "");
}

/** The first and the last microsecond of a date in a time zone. */
export function boundsOfDay(date: string, timeZone: string): { readonly first: string; readonly last: string } {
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
