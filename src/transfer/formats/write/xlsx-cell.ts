import { millisecondsPerDay, type WallClock } from "../../../model/dates/wall-clock.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { plainText } from "../../../model/values/plain-text.ts";
import type { Value } from "../../../model/values/value.ts";
import type { FieldType } from "../../../model/values/value-type.ts";
import { escapeText, hexEscape, notInXml } from "../../../model/values/xml-text.ts";
import type { ExportColumn } from "../../export/plan-export.ts";
import { serialOf } from "../spreadsheet-dates.ts";
import { maxCellLength } from "../spreadsheet-limits.ts";
import { textOf } from "./writer.ts";
import { cellStyles } from "./xlsx-package.ts";

/**
 * The number that holds a value exactly, if a spreadsheet has one. It keeps 15 digits, and times to
 * the millisecond.
 */
type ToNumber = (text: string, clock: WallClock | undefined) => string | number | undefined;

const exact: ToNumber = (text) => {
  const digits = text.replace(/^[-0.]+|\./g, "").replace(text.includes(".") ? /0+$/ : /$/, "");
  return /^-?[\d.]{1,40}$/.test(text) && digits.length <= 15 ? text : undefined;
};

const numbers: Partial<Record<FieldType, readonly [style: number, ToNumber]>> = {
  integer: [cellStyles.whole, exact],
  sequence: [cellStyles.whole, exact],
  bigint: [cellStyles.whole, exact],
  decimal: [0, exact],
  float: [0, (text) => (Number.isFinite(Number(text)) ? text : undefined)],
  date: [cellStyles.date, (text) => serialOf(Date.parse(text))],
  time: [
    cellStyles.time,
    (text) =>
      /^[\d:]{8}(\.\d{1,3})?$/.test(text) ? Date.parse(`1970-01-01T${text}Z`) / millisecondsPerDay : undefined,
  ],
  datetime: [
    cellStyles.datetime,
    (text, clock) => {
      const instant = Date.parse(text);
      if (!text.endsWith("000Z") || serialOf(instant) === undefined) return undefined;
      if (!clock) return serialOf(instant);
      // When clocks go back, a time in the repeated hour would be read back as its first occurrence.
      const wall = clock.read(instant);
      return clock.instantOf(wall) === instant ? serialOf(wall) : undefined;
    },
  ],
};

/** A cell's XML. `clock` is absent for UTC. */
export function valueCell(place: string, value: Value, column: ExportColumn, clock: WallClock | undefined): string {
  if (value === null) return "";
  if (typeof value === "boolean" && column.type === "boolean")
    return `<c r="${place}" t="b"><v>${Number(value)}</v></c>`;
  const text = textOf(value, column);
  const kind = column.multiple ? undefined : numbers[column.type];
  const number = kind?.[1](text, clock);
  return number === undefined
    ? textCell(place, text, cellStyles.text)
    : `<c r="${place}" s="${kind?.[0]}"><v>${plainText(number)}</v></c>`;
}

/** A spreadsheet writes what XML cannot hold as `_x0001_`, so text that looks like that is escaped too. */
const needsCode = new RegExp(`${notInXml.source}|\r|_(?=x[\\da-fA-F]{4})`, "gu");

/** Such a cell is never taken for a formula, and its format keeps it text when it is edited. */
export function textCell(place: string, text: string, style: number): string {
  if (text.length > maxCellLength) {
    throw invalidRequest(
      `Cell ${place} would have ${text.length} characters, and XLSX holds ${maxCellLength}. Use another format.`,
      "notSupported",
    );
  }
  const coded = text.toWellFormed().replace(needsCode, hexEscape);
  const space = /^\s|\s$|\n/.test(text) ? ' xml:space="preserve"' : "";
  return `<c r="${place}" s="${style}" t="inlineStr"><is><t${space}>${escapeText(coded)}</t></is></c>`;
}
