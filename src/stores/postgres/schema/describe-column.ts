import type { StoredColumn } from "../../../model/catalog/storage.ts";
import type { Value } from "../../../model/values/value.ts";
import type { FieldType, ValueType } from "../../../model/values/value-type.ts";
import type { Column } from "../table.ts";
import type { ColumnRow, TypeRow } from "./catalog-queries.ts";
import { type SearchClue, textSearchOf } from "./read-text-search.ts";

export interface DescribedColumn {
  readonly column: Column;
  readonly stored: StoredColumn;
  /** The names of its domains' checks. */
  readonly checks: readonly string[];
  /** Its default asks which value a sequence gave last, or runs a query. */
  readonly readsSession: boolean;
}

type Shape = Pick<StoredColumn, "type" | "length" | "scale" | "range">;

const whole = (type: FieldType, bits: bigint): Shape => ({
  type,
  range: [String(-(2n ** (bits - 1n))), String(2n ** (bits - 1n) - 1n)],
});
const characters = (modifier: number): Shape => ({ type: "text", length: modifier < 0 ? undefined : modifier - 4 });
const clock = (type: FieldType, modifier: number): Shape => ({ type, scale: modifier < 0 ? 6 : modifier });

/** By `typname`, given the type's modifier, which is -1 where there is none. Every other type is text. */
const shapes = new Map<string, (modifier: number) => Shape>([
  ["bool", () => ({ type: "boolean" })],
  ["int2", () => whole("integer", 16n)],
  ["int4", () => whole("integer", 32n)],
  ["int8", () => whole("bigint", 64n)],
  ["float4", () => ({ type: "float" })],
  ["float8", () => ({ type: "float" })],
  // The scale is the low eleven bits, with a sign.
  ["numeric", (modifier) => ({ type: "decimal", scale: modifier < 0 ? undefined : ((modifier - 4) << 21) >> 21 })],
  ["varchar", characters],
  ["bpchar", characters],
  ["date", () => ({ type: "date" })],
  ["time", (modifier) => clock("time", modifier)],
  ["timestamp", (modifier) => clock("datetime", modifier)],
  ["timestamptz", (modifier) => clock("datetime", modifier)],
  ["json", () => ({ type: "json" })],
  ["jsonb", () => ({ type: "json" })],
  ["bytea", () => ({ type: "binary" })],
  ["enum", () => ({ type: "enum" })],
]);

/** One column, both as the store needs it and as the catalog does. */
export function describeColumn(
  row: ColumnRow,
  types: ReadonlyMap<number, TypeRow>,
  clues: readonly SearchClue[],
): DescribedColumn {
  const outer = unwrap(row.type, types);
  const inner = outer.base.element === null ? undefined : unwrap(outer.base.element, types);
  const { base } = inner ?? outer;
  const domains = [...outer.domains, ...(inner?.domains ?? [])];
  const name = base.labels ? "enum" : base.builtIn ? base.name : "other";
  const modifier = [row, ...domains].find(({ modifier }) => modifier >= 0)?.modifier ?? -1;
  const shape = shapes.get(name)?.(modifier) ?? { type: "text" };
  const multiple = inner !== undefined;

  const expression = row.default ?? outer.domains[0]?.default ?? "NULL";
  const sequence = multiple ? undefined : sequenceOf(row, expression);
  const counts = !multiple && (row.identity || expression.startsWith("nextval("));
  return {
    column: {
      name: row.name,
      type: { name, sql: base.sql, comparable: base.comparable, search: textSearchOf(row, name, clues) },
      isArray: multiple,
      readable: row.readable,
      sequence,
    },
    stored: {
      name: row.name,
      type: counts && shape.type === "integer" ? "sequence" : shape.type,
      multiple,
      length: shape.length,
      scale: shape.scale,
      range: shape.range,
      enumOrder: base.labels ?? undefined,
      typeName: multiple ? `${base.name}[]` : base.name,
      holdsAnyText: base.textual,
      likeMemory: likeMemory(name, row),
      padded: name === "bpchar" || undefined,
      readable: row.readable,
      nullable: ![row, ...outer.domains].some(({ notNull }) => notNull),
      hasDefault: row.identity || row.generated || !/^\(*NULL\b/.test(expression),
      hasSequence: sequence !== undefined,
      constantDefault: row.generated ? undefined : constantDefault(expression, { type: shape.type, multiple }),
      generated: row.generated,
    },
    checks: domains.flatMap(({ checks }) => checks),
    readsSession: /\b(currval|lastval|\w+_to_xml)\(/.test(expression),
  };
}

/** `bpchar` ignores trailing spaces, `float4` rounds what it is compared with, and other types have their own ways. */
function likeMemory(typeName: string, row: ColumnRow): StoredColumn["likeMemory"] {
  const likeness = { order: !row.collated, asciiCase: row.plainEquality };
  if (typeName === "uuid") return { ...likeness, operandForm: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/ };
  const isKnown = typeName === "text" || shapes.has(typeName);
  return isKnown && !["bpchar", "float4", "json", "jsonb", "bytea"].includes(typeName) ? likeness : undefined;
}

/** PostgreSQL prints the call as `nextval('name'::regclass)`, with a cast to text where the name is looked up late. */
function sequenceOf({ identitySequence }: ColumnRow, expression: string): Column["sequence"] {
  if (identitySequence) return { name: identitySequence, isPlain: true };
  const [call = "", name] = /nextval\(\(?'((?:[^']|'')*)'(?:::text\))?::regclass\)/.exec(expression) ?? [];
  const isPlain = /^(\(\)::(integer|smallint|bigint|numeric))?$/.test(expression.replace(call, ""));
  return name === undefined ? undefined : { name: name.replaceAll("''", "'"), isPlain };
}

/** The type under any domains, and those domains from the outermost in. */
function unwrap(oid: number, types: ReadonlyMap<number, TypeRow>): { base: TypeRow; domains: TypeRow[] } {
  const type = types.get(oid);
  if (!type) throw new Error(`The type ${oid} was dropped while the schema was being read`);
  if (type.base === null) return { base: type, domains: [] };
  const { base, domains } = unwrap(type.base, types);
  return { base, domains: [type, ...domains] };
}

/** A quoted or bare literal, with any casts and brackets that PostgreSQL prints around it. */
const literal =
  /^\(*(?:'((?:[^']|'')*)'|(-?\d+(?:\.\d+)?|true|false))(?:\)*::(?:\w| (?=[a-z])|\.|"[^"]*"|\([\d,]+\))+)*$/;

/** The value of a column's default, if it is a plain constant. A scalar is left as text for its field to convert. */
function constantDefault(expression: string, { type, multiple }: ValueType): Value | undefined {
  if (multiple) return /^('\{\}'|ARRAY\[\])::[^']*$/.test(expression) ? [] : undefined;
  const [, quoted, bare] = literal.exec(expression) ?? [];
  const text = quoted?.replaceAll("''", "'") ?? bare;
  if (text === undefined || type === "binary") return undefined;
  if (type !== "json") return text;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
