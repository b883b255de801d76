import { toBinary } from "../../../model/values/convert-text.ts";
import { toTime } from "../../../model/values/datetime.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { FieldType } from "../../../model/values/value-type.ts";
import type { Codec } from "./codec.ts";
import { dateCodec, datetimeCodec } from "./date-codecs.ts";
import { jsonCodec } from "./json-codec.ts";
import { bigintCodec, decimalCodec, floatCodec, integerCodec, isNumberColumn } from "./number-codecs.ts";

const textCodec: Codec = { decode: (text) => text, encode: String };

const byteaCodec: Codec = {
  decode: (text) => (text.startsWith("\\x") ? Buffer.from(text.slice(2), "hex") : unescaped(text)).toString("base64"),
  encode: (value) => `\\x${Buffer.from(String(value), "base64").toString("hex")}`,
};

/** For each field type, the PostgreSQL type that suits it, and its codec over a column of any type. */
const codecs: Record<FieldType, readonly [natural: string, over: (column: string) => Codec]> = {
  text: ["text", () => textCodec],
  enum: ["text", () => textCodec],
  integer: ["int4", integerCodec],
  sequence: ["int4", integerCodec],
  float: ["float8", floatCodec],
  bigint: ["int8", bigintCodec],
  decimal: ["numeric", decimalCodec],
  boolean: ["bool", booleanCodec],
  date: ["date", dateCodec],
  time: ["time", (column) => (column === "time" ? textCodec : { decode: toTime, encode: String })],
  datetime: ["timestamptz", datetimeCodec],
  json: ["jsonb", () => jsonCodec],
  binary: ["bytea", (column) => (column === "bytea" ? byteaCodec : { decode: toBinary, encode: String })],
};

/** `column` is the name of a PostgreSQL type. */
export function scalarCodec(type: FieldType, column?: string): Codec {
  const [natural, over] = codecs[type];
  return over(column ?? natural);
}

function booleanCodec(column: string): Codec {
  const asDigit = isNumberColumn(column) || column === "bit" || column === "varbit";
  return { decode: readBoolean, keeps: "boolean", encode: (value) => String(asDigit ? Number(value) : value) };
}

function readBoolean(text: string): boolean {
  if (text === "t") return true;
  if (text === "f") return false;
  if (/^(?:true|1(?:\.0+)?) *$/i.test(text)) return true;
  if (/^(?:false|0(?:\.0+)?) *$/i.test(text)) return false;
  throw new ValueError("must be stored as true or false, or as 1 or 0");
}

/** Reads the form that `bytea_output = escape` gives. */
function unescaped(text: string): Buffer {
  const bytes = text.replace(/\\(\\|[0-7]{3})/g, (_escape, code: string) =>
    code === "\\" ? code : String.fromCharCode(Number.parseInt(code, 8)),
  );
  return Buffer.from(bytes, "latin1");
}
