import type { Output, Returning } from "../../../engine/query.ts";
import type { Rows } from "../../../engine/store.ts";
import { RequestError } from "../../../model/errors.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, setField } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { isTextual } from "../../../model/values/value-type.ts";
import type { Codec } from "../codec/codec.ts";
import { textOf } from "../codec/datum.ts";
import { codecOfOid } from "../codec/type-of-oid.ts";
import type { Row, SqlResult } from "../database.ts";
import type { Scope } from "./expression/scope.ts";
import { columnOf, type Layout } from "./layout.ts";
import type { BuiltStatement } from "./statement-builder.ts";

/** A statement, and how to read its result. */
export interface Compiled {
  readonly statement: BuiltStatement;
  read(rows: SqlResult): Rows;
}

/** Takes one column of a result into one field of a record. */
export interface Reader extends Pick<Codec, "decode" | "keeps"> {
  readonly name: string;
  readonly index: number;
}

export interface SelectList {
  readonly columns: readonly string[];
  /** The columns, with commas between. */
  readonly sql: string;
  readonly outputs: readonly Reader[];
  readonly extras?: readonly Reader[];
}

/** A fetch in two forms: in order, for taking a page, and with no need for order, for counting. */
export interface FetchSql {
  readonly ordered: string;
  readonly unordered: string;
  /** Absent when the app's SQL chooses the columns. */
  readonly readers?: { readonly outputs: readonly Reader[]; readonly extras?: readonly Reader[] };
}

/** The engine gives most calls the same list of outputs, and one of plain columns is the same SQL in any statement. */
const plainLists = new WeakMap<readonly Output[], { readonly layout: Layout; readonly list: SelectList }>();

export function selectList(returning: Returning, scope: Scope): SelectList {
  const { outputs, extras } = returning;
  const { layout } = scope;
  if (extras || scope.isGrouped) return compileList(returning, scope);
  const known = plainLists.get(outputs);
  if (known?.layout === layout) return known.list;
  const list = compileList(returning, scope);
  if (outputs.every(({ term }) => columnOf(term, layout))) plainLists.set(outputs, { layout, list });
  return list;
}

function compileList(returning: Returning, scope: Scope): SelectList {
  const columns: string[] = [];
  const select = (list: readonly Output[]): Reader[] => {
    const readers: Reader[] = [];
    for (const { name, term } of list) {
      if (term.kind === "field" && term.field.origin.kind === "custom") continue;
      const { sql, shape } = scope.expression(term);
      readers.push({ name, index: columns.push(sql) - 1, decode: shape.codec.decode, keeps: shape.codec.keeps });
    }
    return readers;
  };
  const outputs = select(returning.outputs);
  const extras = returning.extras && select(returning.extras);
  if (columns.length === 0) columns.push("1");
  return { columns, sql: columns.join(", "), outputs, extras };
}

/** With `unreadable`, a value that does not fit its field is left out and noted there. Otherwise it is an error. */
export function readRecords(rows: readonly Row[], readers: readonly Reader[], unreadable?: Set<string>): DSRecord[] {
  const records: DSRecord[] = [];
  for (const row of rows) {
    const record: DSRecord = {};
    for (const { name, index, decode, keeps } of readers) {
      const datum = row[index] ?? null;
      try {
        setField(record, name, datum === null || typeof datum === keeps ? datum : decode(textOf(datum)));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        if (!unreadable)
          throw new RequestError(`What is stored in "${name}" does not fit its type: it ${error.message}.`, {
            cause: error,
            reason: "invalidStoredData",
          });
        unreadable.add(name);
      }
    }
    records.push(record);
  }
  return records;
}

/**
 * Readers for the columns that SQL of the app's chose. They are known by a field's name or its column's, in any case.
 * Others are dropped, so that `SELECT *` publishes nothing undeclared. With `others`, those that are not the table's
 * are kept, and so are the table's that it names, unless they are a field's.
 */
export function readersByName(
  columns: NonNullable<SqlResult["columns"]>,
  outputs: readonly Output[],
  layout: Layout,
  others?: readonly string[],
): Reader[] {
  const names = columns.map(({ name }) => name);
  const readers = outputs.flatMap(({ name, term }) => {
    const column = term.kind === "field" ? layout.columns.get(term.field) : undefined;
    const index = findName(names, [column?.name ?? name, name]);
    const type = columns[index]?.type;
    if (type === undefined) return [];
    if (column && layout.table) return { name, index, decode: column.shape.codec.decode };
    const { codec } = codecOfOid(type);
    const isText = isTextual(term.type) && !term.multiple;
    return { name, index, decode: (text: string) => (isText ? text : convertValue(codec.decode(text), term)) };
  });
  if (!others) return readers;
  const undeclared = layout.table?.columns.filter(({ name }) => !others.includes(name)) ?? [];
  const known = [...layout.source.fields, ...layout.columns.values(), ...undeclared].map(({ name }) => name);
  return [...readers, ...readersByType(columns).filter(({ name }) => findName(known, [name]) < 0)];
}

export function readersByType(columns: NonNullable<SqlResult["columns"]>): Reader[] {
  return columns.map(({ name, type }, index) => ({ name, index, decode: codecOfOid(type).codec.decode }));
}

function findName(names: readonly string[], wanted: readonly string[]): number {
  const exact = names.findIndex((name) => wanted.includes(name));
  return exact >= 0 ? exact : names.findIndex((name) => wanted.some((one) => one.toLowerCase() === name.toLowerCase()));
}
