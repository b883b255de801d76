import type { ChainedInsert, InsertLink } from "../../../engine/query.ts";
import type { Rows } from "../../../engine/store.ts";
import type { Field } from "../../../model/catalog/field.ts";
import type { SqlResult, Statement } from "../database.ts";
import { type Shape, typeSql } from "./expression/expression.ts";
import type { LayoutOf } from "./expression/scope.ts";
import { InsertGroup } from "./insert-sql.ts";
import type { LaidColumn } from "./layout.ts";

/** A setting's name stays known to its connection for good, and a row that passes a key on is a statement of its own. */
const maxKeys = 32;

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
  // A row that a trigger drops would show only after the commit.
  const keepsRows = inserts.every(({ source }) => (layoutOf(source).table?.insertEffects ?? "unknown") !== "unknown");
  const keys = keepsRows && keysOf(inserts, layoutOf);
  if (!keys) return undefined;
  const passesKey = (index: number): boolean => keys.some(({ from }) => from === index);
  const groups: { readonly group: InsertGroup; readonly first: ChainedInsert; readonly index: number }[] = [];
  for (const [index, insert] of inserts.entries()) {
    const last = groups.at(-1);
    const mayJoin = last && !passesKey(index) && !passesKey(last.index) && sameLinks(last.first.links, insert.links);
    if (!mayJoin || !last.group.take(insert))
      groups.push({ group: new InsertGroup(insert, layoutOf), first: insert, index });
  }

  const compiled = groups.map(({ group, first, index }) => {
    const columnFor = (field: Field): LaidColumn => layoutOf(first.source).columns.get(field) as LaidColumn;
    const taken = first.links.map((link) => {
      const column = columnFor(link.field);
      return { column, sql: `current_setting('dsrpc.key${placeOf(link, keys)}')::${typeSql(column.shape)}` };
    });
    const passed: string[] = [];
    for (const [place, { from, key }] of keys.entries())
      if (from === index) passed.push(`set_config('dsrpc.key${place}', ${columnFor(key).sql}::text, true)`);
    return group.compile(taken, passed);
  });
  return {
    statements: compiled.map(({ statement }) => statement),
    read(results) {
      const added: Rows[] = [];
      for (const [at, { read }] of compiled.entries()) {
        const rows = read(results[at] as SqlResult);
        if (!rows) return undefined;
        for (const one of rows) added.push(one);
      }
      return added;
    },
  };
}

function sameLinks(a: readonly InsertLink[], b: readonly InsertLink[]): boolean {
  return (
    a.length === b.length &&
    b.every((link, at) => link.field === a[at]?.field && placeOf(link, a) === placeOf(a[at], a))
  );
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
