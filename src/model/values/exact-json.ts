import { parseDecimal, survivesAsNumber } from "./decimal.ts";
import { maxNesting, nestsTooDeep } from "./nests-too-deep.ts";
import { getField, isList, isRecord, type Value } from "./value.ts";
import type { FieldType } from "./value-type.ts";

/** A number that is written with all its digits. */
class ExactNumber {
  readonly #digits: string;

  constructor(digits: string) {
    this.#digits = digits;
  }

  toString(): string {
    return this.#digits;
  }
}

export type ExactValue = Value | ExactNumber | readonly ExactValue[] | { readonly [name: string]: ExactValue };

/** The part of a field that decides how its numbers are read and written. */
export interface FieldShape {
  readonly type?: FieldType;
  readonly fields?: readonly (FieldShape & { readonly name: string })[];
}

/** Matching a whole string at once would overflow the stack on one with millions of escapes. */
const escapeQuoteOrNumber = /\\.|"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
/** A number of up to 15 digits with an exponent of up to two always survives, so most documents need no closer look. */
const mayRound = /(?:^|[\s,:[])-?(?:[\d.]{16}|[\d.]{1,15}[eE][+-]?\d{3})/;
/** A double also drops an exponent, and the zeros that end a fraction. */
const mayChange = /[\d.]{16}|\d[eE][+-]?\d|\.\d{0,15}0(?!\d)/;
/** No value can hold this character, so no record has such a field. */
const digitsKey = "\0";

/** Rewrites each number in JSON text that a double would round. `replace` may throw to refuse the text. */
export function replaceRoundedNumbers(json: string, replace: (digits: string) => string): string {
  if (!mayRound.test(json)) return json;
  return replaceNumbers(json, (digits) => (survivesAsNumber(digits) ? digits : replace(digits)));
}

function replaceNumbers(json: string, replace: (digits: string) => string): string {
  let inString = false;
  return json.replace(escapeQuoteOrNumber, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' || token[0] === "\\" ? token : replace(token);
  });
}

/** As `JSON.parse`, but a number that a double would change is kept as it was written, for `resolveNumbers`. */
export function parseExactJson(json: string): Value {
  const value: Value = JSON.parse(json);
  if (nestsTooDeep(value)) throw new SyntaxError(`it nests more than ${maxNesting} levels deep`);
  if (!mayChange.test(json)) return value;
  const mark = (digits: string): string => (mayChange.test(digits) ? JSON.stringify({ [digitsKey]: digits }) : digits);
  return JSON.parse(replaceNumbers(json, mark));
}

/** Each kept number becomes text where its field wants the digits or a double would round it, and else a number. */
export function resolveNumbers(value: Value, shape?: FieldShape): Value {
  if (isList(value)) return value.map((item) => resolveNumbers(item, shape));
  if (!isRecord(value)) return value;
  const digits = getField(value, digitsKey);
  if (typeof digits === "string") {
    const fits = Math.abs(Number(digits)) <= Number.MAX_SAFE_INTEGER && survivesAsNumber(digits);
    return fits && shape?.type !== "decimal" && shape?.type !== "text" ? Number(digits) : digits;
  }
  const fields = Object.entries(value).map(([name, item]) => [name, resolveNumbers(item, fieldOf(shape, name))]);
  return Object.fromEntries(fields);
}

export function writeExactJson(value: ExactValue): string {
  if (value instanceof ExactNumber) return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(writeExactJson).join(",")}]`;
  const properties = Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}:${writeExactJson(item)}`);
  return `{${properties.join(",")}}`;
}

/** A record holds bigints and decimals as text, but a service expects numbers. */
export function withExactNumbers(value: Value, field: FieldShape | undefined): ExactValue {
  if (isList(value)) return value.map((item) => withExactNumbers(item, field));
  if (isRecord(value) && field?.fields) {
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, withExactNumbers(item, fieldOf(field, name))]),
    );
  }
  const isNumber = (field?.type === "bigint" || field?.type === "decimal") && typeof value === "string";
  const digits = isNumber ? parseDecimal(value) : undefined;
  return digits === undefined ? value : new ExactNumber(digits);
}

function fieldOf(shape: FieldShape | undefined, name: string): FieldShape | undefined {
  return shape?.fields?.find((field) => field.name === name);
}
