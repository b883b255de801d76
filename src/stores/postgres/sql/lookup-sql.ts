import type { Query, RowFilter } from "../../../engine/query.ts";
import { arrayText } from "../codec/array-text.ts";
import type { Statement } from "../database.ts";
import { comparable } from "./expression/expression.ts";
import { type LayoutOf, Scope } from "./expression/scope.ts";
import { columnOf, type Layout } from "./layout.ts";
import { type SelectList, selectList } from "./read-rows.ts";
import { type BuiltStatement, StatementBuilder } from "./statement-builder.ts";

/**
 * A fetch that finds one row through its table's primary key, and reads only that row's columns. It is quick whatever its
 * values are, and can wait only for a lock on the whole table.
 */
export interface Lookup {
  readonly query: Query;
  readonly layout: Layout;
  readonly list: SelectList;
  readonly where: BuiltStatement;
}

/** Undefined for any other fetch. */
export function compileLookup(query: Query, layoutOf: LayoutOf): Lookup | undefined {
  const layout = layoutOf(query.source);
  if (!isLookup(query, layout)) return undefined;
  const scope = new Scope(new StatementBuilder(), layoutOf, query.source);
  const where = scope.builder.build(scope.where(query.filter, query.rule));
  return { query, layout, list: selectList(query, scope), where };
}

export function differOnlyInValues(a: Lookup, b: Lookup): boolean {
  return a.layout === b.layout && a.list.sql === b.list.sql && a.where.text === b.where.text;
}

export function loneStatement({ layout, list, where }: Lookup): BuiltStatement {
  const { text, parameters, origins } = where;
  return { text: `SELECT ${list.sql} FROM ${layout.from}${text}`, parameters, origins };
}

/** One statement for lookups that differ only in their values. Each row ends in its lookup's number, counted from 1. */
export function jointStatement(lookups: readonly Lookup[], layoutOf: LayoutOf): Statement {
  const { query, layout, list } = lookups[0] as Lookup;
  const scope = new Scope(new StatementBuilder((number) => `"#values".p${number}`), layoutOf, query.source);
  const { text: where, parameters = [], origins } = scope.builder.build(scope.where(query.filter, query.rule));
  // The subselects hide the arrays' lengths. If it knew them, PostgreSQL would plan the statement anew each time.
  const arrays = parameters.map((_, at) => `(SELECT $${at + 1}::${origins?.[at]?.type ?? "text"}[])`).join(", ");
  const names = parameters.map((_, at) => `p${at + 1}`).join(", ");
  // OFFSET 0 keeps it to one search of the index for each, where it might otherwise choose to scan the table and join.
  const text = `SELECT "#row".*, "#values".n FROM unnest(${arrays}) WITH ORDINALITY AS "#values"(${names}, n),
    LATERAL (SELECT ${list.sql} FROM ${layout.from}${where} OFFSET 0) AS "#row"`;
  return {
    text,
    parameters: parameters.map((_, at) => arrayText(lookups.map((one) => one.where.parameters?.[at] ?? null))),
  };
}

function isLookup(query: Query, layout: Layout): boolean {
  const { table } = layout;
  // A partition, an inheriting table or a policy could make one row wait, and with it the others.
  if (!table?.readsPlainly) return false;
  if (query.custom || query.lock || query.count || query.groupBy || query.after || query.extras || query.draft)
    return false;
  if (query.offset > 0 || query.sort.length > 0 || !query.outputs.every(({ term }) => columnOf(term, layout)))
    return false;

  const fixed: string[] = [];
  if (!comparesColumns(query.filter, layout, fixed) || !comparesColumns(query.rule, layout, fixed)) return false;
  for (const { kind, columns } of table.constraints.values()) {
    if (kind === "primaryKey") return columns.every((name) => fixed.includes(name));
  }
  return false;
}

/** Whether the filter only compares columns with values. Those that it holds to one value are added to `fixed`. */
function comparesColumns(filter: RowFilter, layout: Layout, fixed: string[]): boolean {
  switch (filter.kind) {
    case "and":
      return filter.filters.every((part) => comparesColumns(part, layout, fixed));
    case "isNull":
      return columnOf(filter.subject, layout) !== undefined;
    case "test": {
      const { subject, test } = filter;
      const column = columnOf(subject, layout);
      if (!column || subject.multiple || test.kind !== "compare" || !("value" in test.operand)) return false;
      // Under a cast or in lower case, the column's index is of no use.
      if (test.operator === "=" && !test.ignoreCase && comparable(column) === column) fixed.push(column.name);
      return true;
    }
    default:
      return false;
  }
}
