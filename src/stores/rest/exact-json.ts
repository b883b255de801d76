import type { Field } from "../../model/catalog/field.ts";
import { parseDecimal, survivesAsNumber } from "../../model/values/decimal.ts";
import { isList, isRecord, type Value } from "../../model/values/value.ts";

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

/** A double keeps any 15 digits. */
const mayBeRounded = /[\d.]{16}|\d[eE][+-]?\d/;
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** As `JSON.parse`, but a number that a double would change becomes text. */
export function parseExactJson(json: string): Value {
  const value: Value = JSON.parse(json);
  if (!mayBeRounded.test(json)) return value;
  return JSON.parse(
    json.replace(stringOrNumber, (token) => (token[0] === '"' || isKept(token) ? token : `"${token}"`)),
  );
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
    const nested = (name: string): Field | undefined => field.fields?.find((each) => each.name === name);
    return Object.fromEntries(
      Object.entries(value).map(([name, item]) => [name, withExactNumbers(item, nested(name))]),
    );
  }
  const isNumber = (field?.type === "bigint" || field?.type === "decimal") && typeof value === "string";
  const digits = isNumber ? parseDecimal(value) : undefined;
  return digits === undefined ? value : new ExactNumber(digits);
}

function isKept(token: string): boolean {
  return Math.abs(Number(token)) <= Number.MAX_SAFE_INTEGER && survivesAsNumber(token);
}
