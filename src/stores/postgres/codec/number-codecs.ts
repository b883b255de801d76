import { toBigint, toDecimal, toFloat, toInteger } from "../../../model/values/convert-number.ts";
import { survivesAsNumber } from "../../../model/values/decimal.ts";
import type { Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Codec } from "./codec.ts";

const integerColumns = new Set(["int2", "int4", "int8"]);
const floatColumns = new Set(["float4", "float8"]);

export function isNumberColumn(column: string): boolean {
  return integerColumns.has(column) || floatColumns.has(column) || column === "numeric";
}

export function integerCodec(column: string): Codec {
  const decode = (text: string): number => {
    // The type of an expression is only declared, so even the quick way checks what it has read.
    const value = Number(text);
    return text.length < 16 && Number.isInteger(value) && text !== "" ? value : toInteger(text);
  };
  return { decode: integerColumns.has(column) ? decode : toInteger, keeps: "number", encode: exactEncoder(column) };
}

export function bigintCodec(column: string): Codec {
  return { decode: integerColumns.has(column) ? String : toBigint, encode: exactEncoder(column) };
}

export function decimalCodec(column: string): Codec {
  const isCanonical = column === "numeric" || integerColumns.has(column);
  return { decode: isCanonical ? String : toDecimal, encode: exactEncoder(column) };
}

export function floatCodec(column: string): Codec {
  if (!floatColumns.has(column)) return { decode: exactFloat, encode: exactEncoder(column) };
  return {
    decode(text) {
      const value = Number(text);
      return Number.isFinite(value) ? value : text;
    },
    encode: (value) => (Object.is(value, -0) ? "-0" : String(value)),
  };
}

function exactFloat(text: string): Value {
  const value = toFloat(text);
  if (typeof value === "string" || survivesAsNumber(text.trim())) return value;
  throw new ValueError('has more digits than a float holds. Declare the field "decimal" to read them all');
}

/** Writes a number, unless a column of this type would round it. */
function exactEncoder(column: string): Codec["encode"] {
  if (integerColumns.has(column)) {
    return (value) => (Number.isSafeInteger(value) ? String(value) : toBigint(String(value)));
  }
  if (!floatColumns.has(column)) return String;
  return (value) => {
    const text = String(value);
    const float = toFloat(text);
    if (typeof float === "string" || (survivesAsNumber(text) && (column === "float8" || fitsFloat4(float))))
      return text;
    throw new ValueError("must have no more digits than its floating-point column holds");
  };
}

/** PostgreSQL prints the shortest digits that mean the same `float4`. Those must be the digits that were written. */
function fitsFloat4(value: number): boolean {
  const stored = Math.fround(value);
  for (let digits = 1; digits <= 9; digits++) {
    const printed = Number(stored.toPrecision(digits));
    if (Math.fround(printed) === stored) return printed === value;
  }
  return false;
}
