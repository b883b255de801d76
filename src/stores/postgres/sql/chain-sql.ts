import type { ChainedInsert, InsertLink } from "../../../engine/query.ts";
import type { Rows } from "../../../engine/store.ts";
import type { Field } from "../../../model/catalog/field.ts";
import type { SqlResult, Statement } from "../database.ts";
import { type Shape, typeSql } from "./expression/expression.ts";
import { type LayoutOf, Scope } from "./expression/scope.ts";
import type { LaidColumn } from "./layout.ts";
import { canMerge, sameColumns } from "./mergeable.ts";
import { quoteName } from "./quote.ts";
import { readRecords, type SelectList, selectList } from "./read-rows.ts";
import { StatementBuilder } from "./statement-builder.ts";
import { type Cell, encodeValues, selectRows } from "./write-sql.ts";

/** A setting's name stays known to its connection for good, and a row that passes a key on is a statement of its own. */
const maxKeys = 32;

/** Neighbouring inserts that become one statement. */
interface Group {
  readonly first: ChainedInsert;
  readonly index: number;
  readonly rows: (readonly Cell[])[];
}

/** The keys that are passed on. A key's place in the list names its setting. */
type Keys = readonly Pick<InsertLink, "from" | "key">[];

export interface CompiledChain {
  readonly statements: readonly Statement[];
  /** One result for each insert. Undefined if a trigger that is newer than this server has held some rows back. */
  read(results: readonly SqlResult[]): Rows[] | undefined;
}

/**
 * Statements that can be sent at once, in one transaction. An insert whose key is needed leaves it in a setting that lasts
 * for the transaction, and later ones read it there. So they run in order, just as if each had been waited for.
 */
export function compileChain(inserts: readonly ChainedInsert[], layoutOf: LayoutOf): CompiledChain | undefined {
  const keys = keysOf(inserts, layoutOf);
  const groups = keys && groupsOf(inserts, keys, layoutOf);
  if (!keys || !groups) return undefined;
  const compiled = groups.map((group) => compile(group, keys, layoutOf));
  return {
    statements: compiled.map(({ statement }) => statement),
    read(results) {
      if (groups.some(({ rows }, at) => results[at]?.length !== rows.length)) return undefined;
      const added: Rows[] = [];
      for (const [at, { list }] of compiled.entries()) {
        const left = new Set<string>();
        const records = readRecords(results[at] as SqlResult, list.outputs, left);
        const unreadable = left.size > 0 ? [...left] : undefined;
        for (const record of records) added.push({ records: [record], count: 1, unreadable });
      }
      return added;
    },
  };
}

function keysOf(inserts: readonly ChainedInsert[], layoutOf: LayoutOf): Keys | undefined {
  const keys: InsertLink[] = [];
  for (const { source, links } of inserts) {
    for (const link of links) {
      const from = layoutOf((inserts[link.from] as ChainedInsert).source).columns.get(link.key);
      const to = layoutOf(source).columns.get(link.field);
      if (!from || !to || !passesAsText(from.shape, to.shape, link)) return undefined;
      if (placeOf(link, keys) < 0 && keys.push(link) > maxKeys) return undefined;
    }
  }
  return keys;
}

const integers = ["int2", "int4", "int8"];
const texts = ["text", "varchar"];
const uuidLength = 36;

/** A key goes from column to column with no codec in between, so it must be one that no codec would change or refuse. */
function passesAsText(from: Shape, to: Shape, { field, refusesEmpty }: InsertLink): boolean {
  if (from.isArray || to.isArray || from.form || to.form) return false;
  const [key, column] = [from.held.name, to.held.name];
  if (from.type === "text") {
    // It comes back with hyphens, however it was given.
    if (key === "uuid") return column === "uuid" && (field.length ?? Infinity) >= uuidLength;
    return texts.includes(key) && texts.includes(column) && !refusesEmpty;
  }
  // An int8 can be more than an integer field holds.
  return integers.includes(key) && integers.includes(column) && (key !== "int8" || from.type === "bigint");
}

function placeOf({ from, key }: Keys[number], keys: Keys): number {
  return keys.findIndex((other) => other.from === from && other.key === key);
}

function groupsOf(inserts: readonly ChainedInsert[], keys: Keys, layoutOf: LayoutOf): Group[] | undefined {
  const passesKey = (index: number): boolean => keys.some(({ from }) => from === index);
  const groups: Group[] = [];
  for (const [index, insert] of inserts.entries()) {
    const layout = layoutOf(insert.source);
    const cells = encodeValues(layout, insert.values);
    const last = groups.at(-1);
    if (last && !passesKey(index) && !passesKey(last.index) && isAlike(last, insert, cells)) last.rows.push(cells);
    else if (canMerge(layout, insert)) groups.push({ first: insert, index, rows: [cells] });
    else return undefined;
  }
  return groups;
}

function isAlike({ first, rows }: Group, { source, outputs, links }: ChainedInsert, cells: readonly Cell[]): boolean {
  const sameLinks =
    links.length === first.links.length &&
    links.every((link, at) => link.field === first.links[at]?.field && placeOf(link, first.links) === at);
  return source === first.source && outputs === first.outputs && sameLinks && sameColumns(cells, rows[0] ?? []);
}

function compile(
  { first, index, rows }: Group,
  keys: Keys,
  layoutOf: LayoutOf,
): { statement: Statement; list: SelectList } {
  const scope = new Scope(new StatementBuilder(), layoutOf, first.source, { writing: true });
  const { builder, layout } = scope;
  const columnOf = (field: Field): LaidColumn => layout.columns.get(field) as LaidColumn;
  const [cells = []] = rows;
  const names = [...cells.map(({ column }) => column), ...first.links.map(({ field }) => columnOf(field))].map(
    ({ name }) => quoteName(name),
  );
  const linked = first.links.map(
    (link) => `current_setting('dsrpc.key${placeOf(link, keys)}')::${typeSql(columnOf(link.field).shape)}`,
  );

  const source =
    rows.length === 1
      ? `VALUES (${[...cells.map(({ text }) => builder.parameter(text)), ...linked].join(", ")})`
      : selectRows(rows, scope, linked);
  const list = selectList(first, scope);
  let returned = list.sql;
  for (const [place, { from, key }] of keys.entries()) {
    if (from === index) returned += `, set_config('dsrpc.key${place}', ${columnOf(key).sql}::text, true)`;
  }
  const values = names.length > 0 ? `(${names.join(", ")}) ${source}` : "DEFAULT VALUES";
  return { statement: builder.build(`INSERT INTO ${layout.from} ${values} RETURNING ${returned}`), list };
}
