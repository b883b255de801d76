import { datetimeOf, toDate, toDatetime, toTime } from "./datetime.ts";
import type { Value } from "./value.ts";
import { ValueError } from "./value-error.ts";
import type { FieldType } from "./value-type.ts";

export const storageStrategies = [
  "number",
  "integer",
  "text",
  "string",
  "singleChar",
  "singleChar10",
  "singleCharTF",
  "singleCharYN",
] as const;

/** How an older table holds a boolean, a date or a time in a column of text or numbers. */
export interface StorageSettings {
  readonly sqlStorageStrategy?: (typeof storageStrategies)[number];
  /** For `singleChar` and `string`. */
  readonly sqlTrueValue?: string;
  readonly sqlFalseValue?: string;
  /** `epoch`, `epochms`, or a pattern of `yyyy`, `MM`, `dd`, `HH`, `mm`, `ss` and `SSS`. The default is `yyyyMMdd`. */
  readonly sqlDateFormat?: string;
}

export type StoredForm = { readonly type: FieldType; readonly isNumber: boolean } & (
  | { readonly kind: "flag"; readonly yes: string; readonly no: string }
  | { readonly kind: "epoch"; readonly unitMs: number }
  /** Each part is one of `datePlaces`, or one character that stands for itself. */
  | { readonly kind: "pattern"; readonly parts: readonly string[] }
);

const flags: { readonly [strategy: string]: readonly [yes: string, no: string] } = {
  number: ["1", "0"],
  integer: ["1", "0"],
  singleChar10: ["1", "0"],
  singleCharTF: ["T", "F"],
  singleCharYN: ["Y", "N"],
};

/** Where each part of a pattern begins in a datetime's text. */
export const datePlaces = new Map(Object.entries({ yyyy: 0, MM: 5, dd: 8, HH: 11, mm: 14, ss: 17, SSS: 20 }));
export const blankDatetime = "1970-01-01T00:00:00.000000Z";

/** The form that the settings ask for, if any; or the end of a sentence that says why they cannot be used. */
export function storedFormOf(type: FieldType, settings: StorageSettings): StoredForm | string | undefined {
  const { sqlStorageStrategy: strategy, sqlTrueValue, sqlFalseValue, sqlDateFormat: format = "yyyyMMdd" } = settings;
  if (strategy === undefined) return undefined;
  const isNumber = strategy === "number" || strategy === "integer";
  if (type === "boolean") {
    const [yes, no] = flags[strategy] ?? [sqlTrueValue ?? "true", sqlFalseValue ?? "false"];
    const isUsable = yes !== no && (strategy !== "singleChar" || (yes.length === 1 && no.length === 1));
    return isUsable ? { kind: "flag", type, isNumber, yes, no } : "needs its own sqlTrueValue and sqlFalseValue.";
  }
  if (!["date", "datetime", "time"].includes(type)) return "needs the type boolean, date, datetime or time.";
  if (!isNumber && strategy !== "text") return `must be number or text for a ${type}.`;
  if (format === "epoch" || format === "epochms") {
    return { kind: "epoch", type, isNumber, unitMs: format === "epoch" ? 1000 : 1 };
  }
  const parts: string[] = [];
  for (const [part, quoted, letter] of format.matchAll(/'([^']+)'|([a-z])\2*|./gis)) {
    if (letter ? !datePlaces.has(part) : isNumber) {
      return `cannot use "${part}" of the sqlDateFormat. Write it with ${[...datePlaces.keys()].join(", ")}.`;
    }
    parts.push(...(letter ? [part] : (quoted ?? part)));
  }
  const isOfType = parts.includes(type === "time" ? "HH" : "yyyy");
  return isOfType ? { kind: "pattern", type, isNumber, parts } : `needs a sqlDateFormat that can hold a ${type}.`;
}

/** A value that the form would not give back as it is gets refused. */
export function toStored(value: Value, form: StoredForm): string {
  if (form.kind === "flag") return value ? form.yes : form.no;
  const datetime = toDatetime(form.type === "time" ? `1970-01-01T${value}Z` : value);
  const piece = (part: string, at = datePlaces.get(part)): string =>
    at === undefined ? part : datetime.slice(at, at + part.length);
  const text =
    form.kind === "epoch"
      ? String(Math.floor(Date.parse(datetime) / form.unitMs))
      : form.parts.map((part) => piece(part)).join("");
  if (fromStored(text, form) === value) return text;
  throw new ValueError("must be no more exact than its column, which keeps it as a number or as text");
}

export function fromStored(padded: string, form: StoredForm): Value {
  const text = form.isNumber ? padded.replace(/\.0+$/, "") : padded.trimEnd();
  if (form.kind === "flag") {
    if (text === form.yes.trimEnd() || text === form.no.trimEnd()) return text === form.yes.trimEnd();
    throw new ValueError(`must be stored as "${form.yes}" or "${form.no}"`);
  }
  const datetime = form.kind === "epoch" ? readEpoch(text, form.unitMs) : readPattern(text, form.parts, form.isNumber);
  if (form.type === "datetime") return datetime;
  return form.type === "date" ? toDate(datetime.slice(0, 10)) : toTime(datetime.slice(11, -1));
}

function readEpoch(text: string, unitMs: number): string {
  const ms = /^-?\d+$/.test(text) ? Number(text) * unitMs : Number.NaN;
  if (Math.abs(ms) < 2.5e14) return datetimeOf(ms);
  throw new ValueError("must be stored as a whole number since 1970");
}

function readPattern(stored: string, parts: readonly string[], isNumber: boolean): string {
  const { length } = parts.join("");
  // A number has lost its leading zeros.
  const text = isNumber ? stored.padStart(length, "0") : stored;
  let datetime = blankDatetime;
  let rest = text;
  for (const part of parts) {
    const piece = rest.slice(0, part.length);
    const at = datePlaces.get(part);
    if (text.length !== length || (at === undefined ? piece !== part : !/^\d+$/.test(piece))) {
      throw new ValueError(`must be stored as ${parts.join("")}`);
    }
    if (at !== undefined) datetime = datetime.slice(0, at) + piece + datetime.slice(at + part.length);
    rest = rest.slice(part.length);
  }
  return toDatetime(datetime);
}
