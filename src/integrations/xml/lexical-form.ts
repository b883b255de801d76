import type { FieldType } from "../../model/values/value-type.ts";

/** The field that holds the text of an element that has attributes too. */
export const textField = "value";

const zone = /(?:Z|([+-])(\d\d):(\d\d))$/;
const finerThanMicroseconds = /^(?:\d{4}-\d\d-\d\dT)?\d\d:\d\d:\d\d\.\d{6}0*[1-9]\d*(?:Z|[+-]\d\d:\d\d)?$/;
const minutesPerDay = 1440;

/** Turns XML Schema's way of writing a value into one that the field's type takes. Anything else is left alone. */
export function fromLexicalForm(text: string, type: FieldType): string {
  const trimmed = text.trim();
  switch (type) {
    case "boolean":
      return trimmed.replace(/^0$/, "false").replace(/^1$/, "true");
    case "float":
      return trimmed.replace(/INF$/, "Infinity");
    case "date":
      return trimmed.includes("T") ? trimmed : trimmed.replace(zone, "");
    case "time":
      return inUtc(trimmed);
    case "binary":
      return trimmed.replace(/\s+/g, "");
    default:
      return text;
  }
}

/** Whether a time or a datetime has more than microseconds, as those of .NET do. No value of those types can. */
export function isTooPrecise(value: unknown, type: FieldType): value is string {
  return (type === "datetime" || type === "time") && typeof value === "string" && finerThanMicroseconds.test(value);
}

export function toLexicalForm(value: string | number | boolean, type: FieldType): string {
  return type === "float" ? String(value).replace("Infinity", "INF") : String(value);
}

function inUtc(time: string): string {
  const [suffix, sign, hours = 0, minutes = 0] = zone.exec(time) ?? [];
  if (suffix === undefined || !/^\d\d:\d\d:/.test(time)) return time;
  const offset = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  const utc = (Number(time.slice(0, 2)) * 60 + Number(time.slice(3, 5)) - offset + minutesPerDay) % minutesPerDay;
  const clock = [Math.floor(utc / 60), utc % 60].map((part) => String(part).padStart(2, "0")).join(":");
  return clock + time.slice(5, -suffix.length);
}
