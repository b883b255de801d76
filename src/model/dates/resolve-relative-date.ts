import type { Calendar } from "../criteria/scope.ts";
import { type TimeUnit, timeUnits } from "./time-units.ts";

/** Which end of the day is meant by a shortcut that names a whole day, such as `$today`. */
export type RangePosition = "start" | "end";

const wholeDays = new Map([
  ["$today", "+0d"],
  ["$yesterday", "-1d"],
  ["$tomorrow", "+1d"],
  ["$weekAgo", "-1w"],
  ["$weekFromNow", "+1w"],
  ["$monthAgo", "-1m"],
  ["$monthFromNow", "+1m"],
]);

const moments = new Map([
  ["$now", "+0ms"],
  ["$startOfToday", "-0D"],
  ["$endOfToday", "+0D"],
  ["$startOfYesterday", "-1D"],
  ["$endOfYesterday", "+0D[-1D]"],
  ["$startOfTomorrow", "-0D[+1D]"],
  ["$endOfTomorrow", "+1D"],
  ["$startOfWeek", "-0W"],
  ["$endOfWeek", "+0W"],
  ["$startOfMonth", "-0M"],
  ["$endOfMonth", "+0M"],
  ["$startOfYear", "-0Y"],
  ["$endOfYear", "+0Y"],
]);

const maxLength = 100;

interface Step {
  readonly unit: TimeUnit;
  readonly count: number;
  readonly snap?: RangePosition;
}

/**
 * The datetime that a relative date stands for, or undefined if it is not one or falls outside the years 1 to 9999.
 * The end of a period is its last microsecond.
 */
export function resolveRelativeDate(
  text: string,
  calendar: Calendar,
  position: RangePosition = "start",
): string | undefined {
  const toDay = wholeDays.get(text);
  const steps = parseSteps(toDay ? `${position === "end" ? "+" : "-"}0D[${toDay}]` : (moments.get(text) ?? text));
  if (!steps) return undefined;
  let instant = calendar.now;
  let microseconds = "000";
  try {
    for (const { unit, count, snap } of steps) {
      if (snap === "end") instant = unit.startOf(instant, count + 1, calendar) - 1;
      else if (snap === "start") instant = unit.startOf(instant, count, calendar);
      else instant = unit.add(instant, count, calendar);
      if (snap) microseconds = snap === "end" ? "999" : "000";
    }
    const datetime = new Date(instant).toISOString();
    return /^(?!0000)\d{4}-/.test(datetime) ? datetime.replace("Z", `${microseconds}Z`) : undefined;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** The steps in the order in which they apply: the part in brackets comes first. */
function parseSteps(text: string): Step[] | undefined {
  if (text.length > maxLength) return undefined;
  const [, sign, digits, name = "", qualifier] = /^([-+])(\d+)([a-z]+|[A-Z]+)(?:\[(.+)\])?$/.exec(text) ?? [];
  const unit = timeUnits.get(name.toLowerCase());
  if (!unit) return undefined;
  const earlier = qualifier === undefined ? [] : parseSteps(qualifier.replace(/^[a-z]+$/i, endOfCurrent));
  const step: Step = { unit, count: Number(`${sign}${digits}`) };
  const snaps = name !== name.toLowerCase();
  return earlier && [...earlier, snaps ? { ...step, snap: sign === "+" ? "end" : "start" } : step];
}

function endOfCurrent(unit: string): string {
  return `+0${unit.toUpperCase()}`;
}
