import { toDate, toDatetime, yearText } from "../../../model/values/datetime.ts";
import type { Value } from "../../../model/values/value.ts";
import type { Codec } from "./codec.ts";

const dateColumns = new Set(["date", "timestamp", "timestamptz"]);

export function dateCodec(column: string): Codec {
  const convert = (text: string): string => toDate(withIsoYear(text));
  return {
    decode: column === "date" ? (text) => (text.length === 10 ? text : convert(text)) : convert,
    encode: dateColumns.has(column) ? withPostgresYear : String,
  };
}

export function datetimeCodec(column: string): Codec {
  const convert = (text: string): string => toDatetime(withIsoYear(text));
  if (column === "timestamptz") {
    return {
      decode: (text) => (text[4] === "-" && text.endsWith("+00") ? reformat(text, text.length - 3) : convert(text)),
      encode: withPostgresYear,
    };
  }
  if (column === "timestamp") {
    return {
      decode: (text) => (text[4] === "-" && !text.endsWith("BC") ? reformat(text, text.length) : convert(text)),
      encode: withPostgresYear,
    };
  }
  return { decode: convert, encode: column === "date" ? (value) => withPostgresYear(toDate(value)) : String };
}

/** The common case, with no parsing: `2026-03-08 07:00:00.12` in UTC, which stops at `end`. */
function reformat(text: string, end: number): string {
  return `${text.slice(0, 10)}T${text.slice(11, end)}${".000000Z".slice(end - 19)}`;
}

/** PostgreSQL writes `0044-03-15 BC` and `12345-01-01`, where ISO 8601 has `-000043-03-15` and `+012345-01-01`. */
function withIsoYear(text: string): string {
  const match = /^(\d{4,7})(-.*?)( BC)?$/.exec(text);
  if (!match) return text;
  const year = Number(match[1]);
  return yearText(match[3] ? 1 - year : year) + match[2];
}

function withPostgresYear(value: Value): string {
  const text = String(value);
  const match = /^([+-]\d+|0000)(-.*)$/.exec(text);
  if (!match) return text;
  const year = Number(match[1]);
  return `${String(year > 0 ? year : 1 - year).padStart(4, "0")}${match[2]}${year > 0 ? "" : " BC"}`;
}
