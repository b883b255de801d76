import type { Field } from "../../model/catalog/field.ts";
import { parseDecimal, survivesAsNumber } from "../../model/values/decimal.ts";
import { maxNesting, nestsTooDeep } from "../../model/values/nests-too-deep.ts";
import { getField, isList, isRecord, type Value } from "../../model/values/value.ts";

/** A number that is written with all its digits. */
export class ExactNumber {
  readonly #digits: string;

  constructor(digits: string) {
    this.#digits = digits;
  }

  toString(): string {
    return this.#digits;
  }
}

export type Outgoing = Value | ExactNumber | readonly Outgoing[] | { readonly [name: string]: Outgoing };

/** What is known of the fields that a value is read for. */
export type Shape = Partial<Pick<Field, "type" | "fields">>;

/** A double keeps any 15 digits, but not the zeros that end a fraction. */
const mayChange = /[\d.]{16}|\d[eE][+-]?\d|\.\d{0,15}0(?!\d)/;
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** No value can hold this character, so no record has such a field. */
const digitsKey = "\0";

/** As `JSON.parse`, but a number that a double would change is kept as it was written, for `settleNumbers`. */
export function parseExactJson(json: string): Value {
  const value: Value = JSON.parse(json);
  if (nestsTooDeep(value)) throw new SyntaxError(`it nests more than ${maxNesting} levels deep`);
  if (!mayChange.test(json)) return value;
  const mark = (token: string): string =>
    token[0] === '"' || !mayChange.test(token) ? token : JSON.stringify({ [digitsKey]: token });
  return JSON.parse(json.replace(stringOrNumber, mark));
}

/** Each kept number becomes text where its field wants the digits or a double would round it, and else a number. */
export function settleNumbers(value: Value, shape?: Shape): Value {
  if (isList(value)) return value.map((item) => settleNumbers(item, shape));
  if (!isRecord(value)) return value;
  const digits = getField(value, digitsKey);
  if (typeof digits === "string") {
    const fits = Math.abs(Number(digits)) <= Number.MAX_SAFE_INTEGER && survivesAsNumber(digits);
    return fits && shape?.type !== "decimal" && shape?.type !== "text" ? Number(digits) : digits;
  }
  const fields = Object.entries(value).map(([name, item]) => [name, settleNumbers(item, fieldOf(shape, name))]);
  return Object.fromEntries(fields);
}

export function writeExactJson(value: Outgoing): string {
  if (value instanceof ExactNumber) return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(writeExactJson).join(",")}]`;
  const properties = Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}:${writeExactJson(item)}`);
  return `{${properties.join(",")}}`;
}

/** A record holds bigints and decimals as text, but a service expects numbers. */
export function withExactNumbers(value: Value, field: Field | undefined): Outgoing {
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

function fieldOf(shape: Shape | undefined, name: string): Field | undefined {
  return shape?.fields?.find((field) => field.name === name);
}
