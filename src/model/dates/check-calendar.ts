import { wallClock } from "./wall-clock.ts";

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
