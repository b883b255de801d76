import type { CallSignal } from "../../engine/call-signal.ts";
import type { ChainedInsert, InsertLink } from "../../engine/query.ts";
import { type Rows as Records, TransientError } from "../../engine/store.ts";
import type { Field } from "../../model/catalog/field.ts";
import { CallError, RequestError } from "../../model/errors.ts";
import type { Database, Rows, Statement } from "./database.ts";
import { canMerge, sameColumns } from "./insert-batch.ts";
import { typeSql } from "./sql/expression.ts";
import type { LaidColumn } from "./sql/layout.ts";
import { quoteName } from "./sql/quote.ts";
import { readRecords, type SelectList, selectList } from "./sql/read-rows.ts";
import { type LayoutOf, Scope } from "./sql/scope.ts";
import { StatementBuilder } from "./sql/statement-builder.ts";
import { type Cell, encodeValues, selectRows } from "./sql/write-sql.ts";
import { translateError } from "./translate-error.ts";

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

/**
 * Sends the inserts together, as one implicit transaction. An insert whose key is needed leaves it in a setting that
 * lasts for the transaction, and later ones read it there. So they run in order, just as if each had been waited for.
 */
export async function addChain(
  inserts: readonly ChainedInsert[],
  database: Database,
  layoutOf: LayoutOf,
  signal?: CallSignal,
): Promise<Records[] | undefined> {
  const keys = keysOf(inserts);
  if (!keys) return undefined;
  try {
    const groups = groupsOf(inserts, keys, layoutOf);
    if (!groups) return undefined;
    const compiled = groups.map((group) => compile(group, keys, layoutOf));
    const results = await database
      .runTogether(
        compiled.map(({ statement }) => statement),
        signal,
      )
      .catch((error: unknown) => {
        throw translateError(error, { signal, commits: true });
      });
    return compiled.flatMap(({ list }, at) => split(results[at] as Rows, list, groups[at] as Group));
  } catch (error) {
    if (error instanceof RequestError || error instanceof TransientError) return undefined;
    throw error;
  }
}

function keysOf(inserts: readonly ChainedInsert[]): Keys | undefined {
  const keys: InsertLink[] = [];
  for (const { links } of inserts) {
    for (const link of links) if (placeOf(link, keys) < 0 && keys.push(link) > maxKeys) return undefined;
  }
  return keys;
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
  const passed = keys.flatMap(({ from, key }, place) =>
    from === index ? `set_config('dsrpc.key${place}', ${columnOf(key).sql}::text, true)` : [],
  );
  const values = names.length > 0 ? `(${names.join(", ")}) ${source}` : "DEFAULT VALUES";
  return {
    statement: builder.build(
      `INSERT INTO ${layout.from} ${values} RETURNING ${[...list.columns, ...passed].join(", ")}`,
    ),
    list,
  };
}

function split(result: Rows, list: SelectList, { rows }: Group): Records[] {
  if (result.length !== rows.length) {
    throw new CallError(
      "unknown",
      "A trigger that is newer than this server held back some rows. The others were saved.",
    );
  }
  const left = new Set<string>();
  const records = readRecords(result, list.outputs, left);
  const unreadable = left.size > 0 ? [...left] : undefined;
  return records.map((record) => ({ records: [record], count: 1, unreadable }));
}
