import { blankDatetime, datePlaces, type StoredForm } from "../../../../model/values/stored-form.ts";
import type { FieldType, ValueType } from "../../../../model/values/value-type.ts";
import type { Codec } from "../../codec/codec.ts";
import { createCodec } from "../../codec/create-codec.ts";
import type { ColumnType } from "../../table.ts";
import { quoteText } from "../quote.ts";

/** A piece of SQL that has a value, and how that value is held. */
export interface Expression {
  readonly sql: string;
  readonly shape: Shape;
}

/** A field's type together with the PostgreSQL type that holds it, which a descriptor may have declared otherwise. */
export interface Shape {
  readonly type: FieldType;
  readonly held: ColumnType;
  readonly isArray: boolean;
  /** For a list: how it is stored. */
  readonly storage?: "array" | "json" | "simpleString";
  readonly separator?: string;
  /** For a boolean or a date that is kept as text or as a number. */
  readonly form?: StoredForm;
  readonly codec: Codec;
}

const numbers = ["int2", "int4", "int8", "numeric", "float4", "float8"];

/** For each field type, the PostgreSQL type that suits it best, and all that compare as it does. */
const families: Record<FieldType, readonly [natural: string, ...alike: string[]]> = {
  text: ["text"],
  enum: ["text"],
  integer: ["int8", ...numbers],
  sequence: ["int8", ...numbers],
  float: ["float8", ...numbers],
  bigint: ["int8", ...numbers],
  decimal: ["numeric", ...numbers],
  boolean: ["bool"],
  date: ["date"],
  time: ["time"],
  datetime: ["timestamptz", "timestamp"],
  json: ["jsonb"],
  binary: ["bytea", "text", "varchar"],
};

export function builtIn(name: string): ColumnType {
  return { name, sql: name, comparable: name !== "json" };
}

export function shapeOf(
  type: ValueType,
  held: ColumnType,
  isArray: boolean,
  storage?: Shape["storage"],
  separator?: string,
): Shape {
  const inJson = held.name === "json" || held.name === "jsonb";
  const stored = type.multiple ? (storage ?? (isArray ? "array" : inJson ? "json" : "simpleString")) : undefined;
  const codec = createCodec(
    { type: type.type, multiple: type.multiple, storage: stored, separator },
    { type: held, isArray },
  );
  return { type: type.type, held, isArray, storage: stored, separator, codec };
}

const naturalShapes = new Map<string, Shape>();

export function naturalShape({ type, multiple }: ValueType): Shape {
  const key = multiple ? `${type}[]` : type;
  let shape = naturalShapes.get(key);
  if (!shape) {
    shape = shapeOf({ type, multiple }, builtIn(families[type][0]), multiple);
    naturalShapes.set(key, shape);
  }
  return shape;
}

export function typeSql({ held, isArray }: Pick<Shape, "held" | "isArray">): string {
  return isArray ? `${held.sql}[]` : held.sql;
}

export function castTo(sql: string, type: ValueType): Expression {
  const shape = naturalShape(type);
  return { sql: `(${sql})::${typeSql(shape)}`, shape };
}

/** The value in a type that compares and sorts as its field's does. Most columns are that already, and keep their indexes. */
export function comparable(expression: Expression): Expression {
  const { sql, shape } = expression;
  const { type, held, storage } = shape;
  if (shape.form) return castTo(decodingSql(sql, shape.form), { type, multiple: false });
  const textual = type === "text" || type === "enum";
  const suits = textual ? held.comparable && held.name !== "jsonb" : families[type].includes(held.name);
  if (!storage) {
    if (suits && !shape.isArray) return expression;
    const inJson = !textual && type !== "json" && held.name.startsWith("json");
    return castTo(inJson ? `${sql}::jsonb #>> '{}'` : `${sql}::text`, { type, multiple: false });
  }

  const list = { type, multiple: true };
  if (storage === "array") return suits ? expression : castTo(`${sql}::text[]`, list);
  if (storage === "simpleString") return castTo(`string_to_array(${sql}, ${quoteText(shape.separator || ",")})`, list);
  const elements = `ARRAY(SELECT jsonb_array_elements${type === "json" ? "" : "_text"}(${sql}::jsonb))`;
  return castTo(`CASE WHEN jsonb_typeof(${sql}::jsonb) = 'array' THEN ${elements} END`, list);
}

/** The shape of one element of a comparable list. */
export function elementShape({ type, held }: Shape): Shape {
  return shapeOf({ type, multiple: false }, held, false);
}

export function listShape({ type, held }: Shape): Shape {
  return shapeOf({ type, multiple: true }, held, true);
}

export function asText({ sql, shape }: Expression): string {
  return shape.held.name === "text" && !shape.isArray ? sql : `${sql}::text`;
}

/** SQL that turns what a column keeps in this form into something that casts to the field's type. */
function decodingSql(sql: string, form: StoredForm): string {
  const text = form.isNumber ? `${sql}::text::numeric::int8::text` : `rtrim(${sql}::text)`;
  if (form.kind === "flag") {
    const [yes, no] = [form.yes, form.no].map((flag) => quoteText(flag.trimEnd()));
    return `CASE ${text} WHEN ${yes} THEN true WHEN ${no} THEN false END`;
  }
  if (form.kind === "epoch") return `timestamptz 'epoch' + ${text}::int8 * interval '${form.unitMs} milliseconds'`;

  const padded = form.isNumber ? `lpad(${text}, ${form.parts.join("").length}, '0')` : text;
  let datetime = quoteText(blankDatetime);
  let from = 1;
  for (const part of form.parts) {
    const at = datePlaces.get(part);
    const piece = `substr(${padded}, ${from}, ${part.length})`;
    if (at !== undefined) datetime = `overlay(${datetime} PLACING ${piece} FROM ${at + 1} FOR ${part.length})`;
    from += part.length;
  }
  return `(${datetime})::timestamptz`;
}
