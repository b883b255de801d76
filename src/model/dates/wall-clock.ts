/** A time zone's clock. A wall time is what it shows, written as the milliseconds of that same reading in UTC. */
export interface WallClock {
  read(instant: number): number;
  /** A time that happens twice is its first occurrence. One that is skipped moves forward by the length of the gap. */
  instantOf(wall: number): number;
}

export const millisecondsPerDay = 86_400_000;

// Only zones that exist are kept, under one spelling each, so clients cannot make this grow.
const clocks = new Map<string, WallClock>();

/** Throws a `RangeError` for an unknown zone. */
export function wallClock(timeZone: string): WallClock {
  const key = timeZone.toLowerCase();
  const clock = clocks.get(key) ?? createClock(timeZone);
  clocks.set(key, clock);
  return clock;
}

function createClock(timeZone: string): WallClock {
  const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  const offsetAt = (instant: number): number => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([-+−])(\d+):(\d+)(?::(\d+))?/.exec(format.format(instant)) ?? [];
    return (sign === "+" ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  };
  const read = (instant: number): number => instant + offsetAt(instant);
  return {
    read,
    instantOf(wall) {
      const byOldOffset = wall - offsetAt(wall - millisecondsPerDay);
      if (read(byOldOffset) === wall) return byOldOffset;
      const byNewOffset = wall - offsetAt(wall + millisecondsPerDay);
      return read(byNewOffset) === wall ? byNewOffset : byOldOffset;
    },
  };
}

/** Whether `zone` names an IANA time zone. */
export function checkTimeZone(zone: string): boolean {
  // Some runtimes also take an offset, and a request must mean the same on all of them.
  if (!/^[A-Za-z][\w+/-]*$/.test(zone)) return false;
  try {
    wallClock(zone);
    return true;
  } catch {
    return false;
  }
}
