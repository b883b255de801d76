import type { Field } from "../../../model/catalog/field.ts";
import { wallClock } from "../../../model/dates/wall-clock.ts";
import type { ImportOptions } from "../../../model/transfer/import-options.ts";
import { datetimeOf, toDatetime } from "../../../model/values/datetime.ts";
import type { Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { FieldType } from "../../../model/values/value-type.ts";
import type { FileConventions } from "./file-conventions.ts";
import { readTime, writtenDate } from "./read-date.ts";
import { numberReadings, plainDecimal } from "./read-number.ts";

/** Where a cell stands. */
export interface CellPlace {
  readonly column: number;
  readonly field: Field;
  readonly conventions: FileConventions;
  readonly options: ImportOptions;
  note(text: string): void;
}

/** Takes trimmed text as people write it. What it does not know, it leaves for the engine to take or refuse. */
type TextReader = (text: string, place: CellPlace) => Value;

const booleanWords = new Map([
  ..."true yes y t 1 on x ✓ ✔ ja wahr oui vrai sí si sim verdadero vero waar"
    .split(" ")
    .map((word) => [word, true] as const),
  ..."false no n f 0 off nein falsch non faux não falso nee onwaar".split(" ").map((word) => [word, false] as const),
]);

const readWhole: TextReader = (text, place) => {
  if (/^-?\d{1,15}$/.test(text)) return place.field.type === "bigint" ? text : Number(text);
  // 1.23457E+15 is what a spreadsheet leaves of a long number.
  if (/\de\+\d\d$/i.test(text))
    throw new ValueError("must be written with all its digits, which a spreadsheet has cut off");
  return readNumber(text, place, true);
};

const readFraction: TextReader = (text, place) =>
  !place.options.decimalSeparator && plainDecimal.test(text) ? text : readNumber(text, place, false);

export const textReaders: Partial<Record<FieldType, TextReader>> = {
  integer: readWhole,
  sequence: readWhole,
  bigint: readWhole,
  float: readFraction,
  decimal: readFraction,
  boolean(text) {
    const truth = booleanWords.get(text.toLowerCase());
    if (truth === undefined) throw new ValueError("must be yes or no, or true or false");
    return truth;
  },
  date: (text, place) => (/^\d{4}-\d\d-\d\d$/.test(text) ? text : readDatetime(text, place)),
  time: readTime,
  datetime: (text, place) =>
    /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(text) ? text : inZone(readDatetime(text, place), place),
  // As PostgreSQL writes bytes.
  binary: (text) =>
    /^\\x[\da-f]*$/i.test(text) && text.length % 2 === 0 ? Buffer.from(text.slice(2), "hex").toString("base64") : text,
};

function readNumber(text: string, { conventions, column, options }: CellPlace, isWhole: boolean): string {
  const readings = numberReadings(text);
  const { ".": point, ",": comma } = readings;
  const isAmbiguous = point !== undefined && comma !== undefined && point !== comma;
  const separator = isAmbiguous ? conventions.decimalSeparator(column, text, isWhole) : options.decimalSeparator;
  if (isAmbiguous && !separator)
    throw new ValueError(`could be ${point} or ${comma}. Set decimalSeparator to "." or ","`);
  const reading = separator ? readings[separator] : (point ?? comma);
  if (reading === undefined && (point ?? comma))
    throw new ValueError(`must have "${separator}" as its decimal separator`);
  return reading ?? text;
}

function readDatetime(text: string, { conventions, column, options, note }: CellPlace): string {
  if (/^\d{5}(\.\d+)?$/.test(text))
    throw new ValueError("must be a date, not a spreadsheet's number for one. Format the column as dates");
  const date = /^[+-]/.test(text) ? undefined : writtenDate(text);
  const days = [...new Set(Object.values(date?.days ?? {}))].filter(Boolean);
  if (!date || days.length === 0) return text;
  const order = days.length > 1 ? conventions.dateOrder(column) : date.isNumeric ? options.dateOrder : undefined;
  const day = order ? date.days[order] : days.length === 1 ? days[0] : undefined;
  if (!day && order) throw new ValueError(`must be a date in the order ${order}`);
  if (!day) throw new ValueError(`could be ${days.join(" or ")}. Set dateOrder to dmy, mdy or ymd`);
  if (date.isShort) note("Years with two digits were taken as from 1950 to 2049.");
  return date.time ? `${day}T${date.time}${date.zone ?? ""}` : day;
}

/** A time that names no zone is in the import's. */
function inZone(text: string, { options: { timeZone } }: CellPlace): string {
  if (!timeZone || timeZone === "UTC" || !/^\d{4}-\d\d-\d\d(T[\d:.]+)?$/.test(text)) return text;
  const asUtc = toDatetime(text);
  const wall = Date.parse(asUtc);
  const clock = wallClock(timeZone);
  const instant = clock.instantOf(wall);
  if (clock.read(instant) !== wall) throw new ValueError(`is a time that the clocks skip in ${timeZone}`);
  return datetimeOf(instant).slice(0, -4) + asUtc.slice(-4);
}
