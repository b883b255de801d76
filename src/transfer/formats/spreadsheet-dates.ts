import { millisecondsPerDay } from "../../model/dates/wall-clock.ts";

/** A spreadsheet counts days from here, and wrongly includes 29 February 1900. */
const dayZero = Date.UTC(1899, 11, 30);
const firstTrueSerial = 61;
const endOfSerials = 2_958_466;
const daysTo1904 = 1462;

/** The number for a wall time, if a spreadsheet can show it. */
export function serialOf(wall: number): number | undefined {
  const serial = (wall - dayZero) / millisecondsPerDay;
  return serial >= firstTrueSerial && serial < endOfSerials ? serial : undefined;
}

/** A date with or without its time, or a time alone, in ISO 8601. Undefined for a number that stands for none. */
export function isoDateOf(given: number, { from1904 = false, isTime = false }): string | undefined {
  const milliseconds = Math.round(given * millisecondsPerDay);
  if (!(given >= 0 && given < endOfSerials - daysTo1904 * Number(from1904))) return undefined;
  if (given < 1 && (isTime || !from1904)) return new Date(milliseconds).toISOString().slice(11, -1).replace(".000", "");
  if (isTime && given === 1) return "24:00:00";
  const shift = from1904 ? daysTo1904 : given < firstTrueSerial - 1 ? 1 : 0;
  if (!from1904 && Math.floor(given) === firstTrueSerial - 1) return undefined;
  const text = new Date(dayZero + shift * millisecondsPerDay + milliseconds).toISOString();
  return text.replace(/(T00:00:00)?\.000Z$|Z$/, "");
}
