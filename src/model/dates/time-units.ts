import type { Calendar } from "../criteria/scope.ts";
import { millisecondsPerDay, wallClock } from "./wall-clock.ts";

/** A unit of a relative date. Both functions take and give milliseconds since the epoch. */
export interface TimeUnit {
  add(instant: number, count: number, calendar: Calendar): number;
  /** The start of the period that is `count` periods after the one that holds `instant`. */
  startOf(instant: number, count: number, calendar: Calendar): number;
}

export const timeUnits: ReadonlyMap<string, TimeUnit> = new Map([
  ["ms", elapsed(1)],
  ["s", elapsed(1000)],
  ["mn", elapsed(60_000)],
  ["h", elapsed(3_600_000)],
  ["d", days(1)],
  ["w", days(7)],
  ["m", months(1)],
  ["q", months(3)],
  ["y", months(12)],
  ["dc", months(120)],
  ["c", months(1200)],
]);

/** Hours and smaller units are elapsed time, which daylight-saving changes do not affect. */
function elapsed(length: number): TimeUnit {
  return {
    add: (instant, count) => instant + count * length,
    startOf: (instant, count, { timeZone }) =>
      instant - modulo(wallClock(timeZone).read(instant), length) + count * length,
  };
}

function days(length: number): TimeUnit {
  return wallClockUnit(
    (wall, count) => wall + count * length * millisecondsPerDay,
    (wall, firstDayOfWeek) => {
      const daysIntoPeriod = modulo(new Date(wall).getUTCDay() - firstDayOfWeek, length);
      return wall - modulo(wall, millisecondsPerDay) - daysIntoPeriod * millisecondsPerDay;
    },
  );
}

function months(length: number): TimeUnit {
  const monthOf = (wall: number): number => new Date(wall).getUTCFullYear() * 12 + new Date(wall).getUTCMonth();
  const firstOf = (month: number): number => new Date(0).setUTCFullYear(0, month, 1);
  return wallClockUnit(
    (wall, count) => {
      const target = monthOf(wall) + count * length;
      const lastDay = firstOf(target + 1) - millisecondsPerDay + modulo(wall, millisecondsPerDay);
      return Math.min(firstOf(target) + wall - firstOf(monthOf(wall)), lastDay);
    },
    (wall) => firstOf(monthOf(wall) - modulo(monthOf(wall), length)),
  );
}

/** Days and more keep the time of day across a daylight-saving change. */
function wallClockUnit(
  add: (wall: number, count: number) => number,
  startOf: (wall: number, firstDayOfWeek: number) => number,
): TimeUnit {
  return {
    add(instant, count, { timeZone }) {
      const clock = wallClock(timeZone);
      // Going by way of the wall time would turn the second pass of a repeated hour into the first.
      return count === 0 ? instant : clock.instantOf(add(clock.read(instant), count));
    },
    startOf(instant, count, { timeZone, firstDayOfWeek }) {
      const clock = wallClock(timeZone);
      return clock.instantOf(add(startOf(clock.read(instant), firstDayOfWeek), count));
    },
  };
}

function modulo(value: number, divisor: number): number {
  return ((value % divisor) + divisor) % divisor;
}
