import { type Insert, readsAppSql } from "../../../engine/query.ts";
import type { Rows } from "../../../engine/store.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import { arrayText } from "../codec/array-text.ts";
import type { SqlResult } from "../database.ts";
import { type Cell, cellParameter, encodeValues } from "./cells.ts";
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
  readonly #rows: (readonly Cell[])[];
  readonly #refersAhead: boolean;
  #merges: boolean | undefined;

  /** An import lets its rows refer to later ones. */
  constructor(first: Insert, layoutOf: LayoutOf, refersAhead = false) {
    this.#refersAhead = refersAhead;
    this.first = first;
    this.#layoutOf = layoutOf;
    this.#layout = layoutOf(first.source);
    this.#rows = [encodeValues(this.#layout, first.values)];
  }

  get size(): number {
    return this.#rows.length;
  }

  /** Takes the insert in, if that changes nothing but the number of statements. */
  take(insert: Insert): boolean {
    if (insert.source !== this.first.source || insert.outputs !== this.first.outputs || !isBare(insert)) return false;
    this.#merges ??= canMerge(this.first, this.#layoutOf, this.#refersAhead);
    if (!this.#merges) return false;
    const [model = []] = this.#rows;
    const cells = encodeValues(this.#layout, insert.values);
    // Rows with no columns have no arrays by which to count them.
    if (cells.length === 0 || cells.length !== model.length) return false;
    if (!cells.every(({ column }, at) => column === model[at]?.column)) return false;
    this.#rows.push(cells);
    return true;
  }

  /** `also` is SQL to evaluate for each row that is added. */
  compile(common: readonly CommonColumn[] = [], also: readonly string[] = []): CompiledGroup {
    const { first, size } = this;
    const scope = new Scope(new StatementBuilder(), this.#layoutOf, first.source, { writing: true });
    const values = insertValues(this.#rows, scope, common);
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
        return records.map((record) => ({ records: [record], count: 1, unreadable }));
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

const bareParts = new Set(["source", "values", "outputs", "issuer", "links"]);

/** It asks for nothing but the insert and its outputs. */
function isBare(insert: Insert): boolean {
  for (const name in insert) if (!bareParts.has(name) && insert[name as keyof Insert] !== undefined) return false;
  return true;
}

/** What follows the table in an INSERT. Several rows travel as one array for each column, so the text stays the same. */
export function insertValues(
  rows: readonly (readonly Cell[])[],
  scope: Scope,
  common: readonly CommonColumn[] = [],
): string {
  const [cells = []] = rows;
  if (cells.length + common.length === 0) return "DEFAULT VALUES";
  const { builder, layout } = scope;
  const names = [...cells, ...common].map(({ column }) => quoteName(column.name)).join(", ");
  // The engine lets a value for a generated key through only in an import.
  const overrides = cells.some(({ field }) => layout.source.fieldsByName.get(field)?.generated);
  const columns = `(${names})${overrides ? " OVERRIDING SYSTEM VALUE" : ""}`;
  const others = common.map(({ sql }) => sql);
  // A lone row has a parameter for each value, by which an error can be reported on its field.
  if (rows.length === 1)
    return `${columns} VALUES (${[...cells.map((cell) => cellParameter(cell, scope)), ...others].join(", ")})`;
  const arrays = cells.map(
    (_, at) => `${builder.parameter(arrayText(rows.map((row) => row[at]?.text ?? null)))}::text[]`,
  );
  const casts = cells.map(({ column }, at) => `c${at}::${typeSql(column.shape)}`);
  const source = `unnest(${arrays.join(", ")}) AS "#rows"(${cells.map((_, at) => `c${at}`).join(", ")})`;
  return `${columns} SELECT ${[...casts, ...others].join(", ")} FROM ${source}`;
}
