import { type Insert, readsAppSql } from "../../../engine/query.ts";
import type { Rows } from "../../../engine/store.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { arrayText } from "../codec/array-text.ts";
import type { SqlResult } from "../database.ts";
import { type Cell, cellParameter, encodeValue, encodeValues } from "./cells.ts";
import { typeSql } from "./expression/expression.ts";
import { type LayoutOf, Scope } from "./expression/scope.ts";
import { columnOf, type LaidColumn, type Layout } from "./layout.ts";
import { quoteName } from "./quote.ts";
import { readRecords, selectList } from "./read-rows.ts";
import { type BuiltStatement, StatementBuilder } from "./statement-builder.ts";

/** A column whose value is SQL, the same in every row. */
export interface CommonColumn {
  readonly column: LaidColumn;
  readonly sql: string;
}

type Texts = (string | null)[];

export interface CompiledGroup {
  readonly statement: BuiltStatement;
  /** One result for each insert. Undefined if a trigger has dropped some, so that they cannot be told apart. */
  read(result: SqlResult): Rows[] | undefined;
}

/**
 * Neighbouring inserts that become one statement. Chains, a queue's neighbouring adds and imports all merge their rows
 * here, so this alone decides when one statement for many has the same effects and results as one for each.
 */
export class InsertGroup {
  readonly first: Insert;
  readonly #layoutOf: LayoutOf;
  readonly #layout: Layout;
  /** Those of the first row. */
  readonly #cells: readonly Cell[];
  /** For each of them, the text of every row. */
  readonly #texts: Texts[];
  /** The fields that every row must give. */
  #names: readonly string[] | undefined;
  #size = 1;
  readonly #refersAhead: boolean;
  #merges: boolean | undefined;

  /** An import lets its rows refer to later ones. */
  constructor(first: Insert, layoutOf: LayoutOf, refersAhead = false) {
    this.#refersAhead = refersAhead;
    this.first = first;
    this.#layoutOf = layoutOf;
    this.#layout = layoutOf(first.source);
    this.#cells = encodeValues(this.#layout, first.values);
    this.#texts = this.#cells.map(({ text }) => [text]);
  }

  get size(): number {
    return this.#size;
  }

  /** Takes the insert in, if that changes nothing but the number of statements. */
  take(insert: Insert): boolean {
    if (insert.source !== this.first.source || insert.outputs !== this.first.outputs || !isBare(insert)) return false;
    this.#merges ??= canMerge(this.first, this.#layoutOf, this.#refersAhead);
    const { values } = this.first;
    this.#names ??= Object.keys(values).filter((name) => values[name] !== undefined);
    // Rows with no columns have no arrays by which to count them.
    if (!this.#merges || this.#cells.length === 0 || !hasJust(insert.values, this.#names)) return false;
    const texts = this.#cells.map(({ field, column }) => encodeValue(field, column, insert.values[field] ?? null));
    for (let at = 0; at < texts.length; at++) this.#texts[at]?.push(texts[at] ?? null);
    this.#size++;
    return true;
  }

  /** `also` is SQL to evaluate for each row that is added. */
  compile(common: readonly CommonColumn[] = [], also: readonly string[] = []): CompiledGroup {
    const { first, size } = this;
    const scope = new Scope(new StatementBuilder(), this.#layoutOf, first.source, { writing: true });
    const values = insertValues(this.#cells, scope, common, size > 1 ? this.#texts : undefined);
    const list = selectList(first, scope);
    const isBlind = first.outputs.length + also.length === 0;
    const returning = isBlind ? "" : ` RETURNING ${[list.sql, ...also].join(", ")}`;
    return {
      statement: scope.builder.build(`INSERT INTO ${scope.layout.from} ${values}${returning}`),
      read(result) {
        if (result.count !== size) return undefined;
        const left = new Set<string>();
        const records = readRecords(isBlind ? Array.from({ length: size }, () => []) : result, list.outputs, left);
        const unreadable = left.size > 0 ? [...left] : undefined;
        const added = records.map((record): Rows => ({ records: [record], count: 1, unreadable }));
        while (added.length < size) added.push({ records: [], count: 1, isCutShort: true });
        return added;
      },
    };
  }
}

/** Whether rows like this one may share a statement. With `refersAhead`, one may name a later one as its parent. */
export function canMerge(insert: Insert, layoutOf: LayoutOf, refersAhead = false): boolean {
  const layout = layoutOf(insert.source);
  if (!hasIndependentRows(layout, refersAhead) || !isBare(insert)) return false;
  const outputs = insert.outputs.filter(({ term }) => !columnOf(term, layout));
  // What a statement returns is worked out from the rows as they were before it, so it must not read this table.
  const mayReadThis = (source: DataSource): boolean => {
    const { table } = layoutOf(source);
    return !table?.readsPlainly || table.oid === layout.table?.oid;
  };
  return outputs.length === 0 || !readsAppSql({ outputs }, mayReadThis);
}

export function hasIndependentRows({ table }: Layout, refersAhead: boolean): boolean {
  return table?.insertEffects === "none" || (refersAhead && table?.insertEffects === "selfReference");
}

function hasJust(values: DSRecord, names: readonly string[]): boolean {
  let count = 0;
  // Mostly they are in the same order.
  for (const name in values)
    if (values[name] !== undefined && name !== names[count++] && !names.includes(name)) return false;
  return count === names.length;
}

const bareParts = new Set(["source", "values", "outputs", "issuer", "links"]);

/** It asks for nothing but the insert and its outputs. */
function isBare(insert: Insert): boolean {
  for (const name in insert) if (!bareParts.has(name) && insert[name as keyof Insert] !== undefined) return false;
  return true;
}

/** What follows the table in an INSERT. Several rows travel as `texts`, an array for each cell, so the SQL stays the same. */
export function insertValues(
  cells: readonly Cell[],
  scope: Scope,
  common: readonly CommonColumn[] = [],
  texts?: readonly Texts[],
): string {
  if (cells.length + common.length === 0) return "DEFAULT VALUES";
  const { builder, layout } = scope;
  const names = [...cells, ...common].map(({ column }) => quoteName(column.name)).join(", ");
  // The engine lets a value for a generated key through only in an import.
  const overrides = cells.some(({ field }) => layout.source.fieldsByName.get(field)?.generated);
  const columns = `(${names})${overrides ? " OVERRIDING SYSTEM VALUE" : ""}`;
  const others = common.map(({ sql }) => sql);
  // A lone row has a parameter for each value, by which an error can be reported on its field.
  if (!texts)
    return `${columns} VALUES (${[...cells.map((cell) => cellParameter(cell, scope)), ...others].join(", ")})`;
  const arrays = texts.map((column) => `${builder.parameter(arrayText(column))}::text[]`);
  const casts = cells.map(({ column }, at) => `c${at}::${typeSql(column.shape)}`);
  const source = `unnest(${arrays.join(", ")}) AS "#rows"(${cells.map((_, at) => `c${at}`).join(", ")})`;
  return `${columns} SELECT ${[...casts, ...others].join(", ")} FROM ${source}`;
}
