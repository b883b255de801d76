import type { CustomSqlCall, Insert, Returning, Target, Update } from "../../../engine/query.ts";
import { always } from "../../../model/criteria/filter.ts";
import { assignments, encodeValues } from "./cells.ts";
import { CustomClauses } from "./custom/custom-clauses.ts";
import { type LayoutOf, Scope } from "./expression/scope.ts";
import { insertValues } from "./insert-sql.ts";
import { quoteName } from "./quote.ts";
import { type Compiled, readersByName, readRecords, selectList } from "./read-rows.ts";
import { compiled, returning } from "./returning-sql.ts";
import { StatementBuilder } from "./statement-builder.ts";

export function compileInsert(insert: Insert, layoutOf: LayoutOf): Compiled {
  const scope = openScope(insert, layoutOf);
  const rows = { filter: always, rule: always };
  const values = (): string => insertValues(encodeValues(scope.layout, insert.values), scope);
  const clauses = insert.custom && customClauses(insert.custom, scope, rows, insert, values);
  if (clauses && insert.custom?.clauses.customSQL) return wholeStatement(clauses, scope, insert);
  const table = clauses?.text("tableClause") || scope.layout.from;
  const text = `INSERT INTO ${table} ${clauses?.text("valuesClause") || values()}`;
  return returning(text, scope, insert, clauses);
}

export function compileUpdate(update: Update, layoutOf: LayoutOf): Compiled {
  const scope = openScope(update, layoutOf);
  const values = (): string => assignments(encodeValues(scope.layout, update.values), scope);
  const clauses = update.custom && customClauses(update.custom, scope, update, update, values);
  if (clauses && update.custom?.clauses.customSQL) return wholeStatement(clauses, scope, update);
  const table = clauses?.text("tableClause") || scope.layout.from;
  const set = clauses?.text("valuesClause") || values();
  const where = whereSql(update, scope, clauses);
  if (set) return returning(`UPDATE ${table} SET ${set}${where}`, scope, update, clauses);

  // With nothing to write, the answer is still the row, or that there is none.
  const list = selectList(update, scope);
  const text = `SELECT ${list.sql} FROM ${table}${where}`;
  return compiled(clauses?.finish(text).text ?? text, scope, list, { limit: update.limit });
}

export function compileRemove(target: Target, layoutOf: LayoutOf): Compiled {
  const scope = openScope(target, layoutOf);
  const clauses = target.custom && customClauses(target.custom, scope, target, target, () => "");
  if (clauses && target.custom?.clauses.customSQL) return wholeStatement(clauses, scope, target);
  const table = clauses?.text("tableClause") || scope.layout.from;
  return returning(`DELETE FROM ${table}${whereSql(target, scope, clauses)}`, scope, target, clauses);
}

export function compileCustom(update: Update & { custom: CustomSqlCall }, layoutOf: LayoutOf): Compiled {
  const scope = openScope(update, layoutOf);
  const values = (): string => {
    if (update.issuer?.operation.type !== "custom")
      return assignments(encodeValues(scope.layout, update.values), scope);
    throw new Error("A custom operation has no defaultValuesClause: no field rule guards its arguments. Use an update");
  };
  const declared = update.issuer?.operation.output?.map(({ name }) => name);
  const others = declared ?? (update.custom.context.request.outputs?.length ? undefined : []);
  return wholeStatement(customClauses(update.custom, scope, update, update, values), scope, update, others);
}

function openScope({ source, custom }: Insert | Target, layoutOf: LayoutOf): Scope {
  const builder = new StatementBuilder();
  builder.isCustom = custom !== undefined;
  return new Scope(builder, layoutOf, source, { writing: true });
}

export function whereSql({ filter, rule }: Target, scope: Scope, clauses: CustomClauses | undefined): string {
  const custom = clauses?.text("whereClause");
  if (custom === "") throw new Error("The whereClause of a write came out empty, which would match every row");
  return custom ? ` WHERE (${custom}) AND ${scope.filter(rule)}` : scope.where(filter, rule);
}

function customClauses(
  call: CustomSqlCall,
  scope: Scope,
  rows: Pick<Target, "filter" | "rule">,
  { outputs }: Returning,
  values: () => string,
): CustomClauses {
  const select = (): string =>
    outputs
      .filter(({ term }) => term.kind !== "field" || term.field.origin.kind !== "custom")
      .map(({ name, term }) => `${scope.expression(term).sql} AS ${quoteName(name)}`)
      .join(", ");
  return new CustomClauses(call, scope, rows, {
    select,
    table: () => scope.layout.from,
    group: () => "",
    order: () => "",
    values,
  });
}

function wholeStatement(
  clauses: CustomClauses,
  scope: Scope,
  { outputs }: Returning,
  others?: readonly string[],
): Compiled {
  return {
    statement: scope.builder.build(clauses.finish(clauses.surround(clauses.text("customSQL") ?? "")).text),
    read(rows) {
      const unreadable = new Set<string>();
      const records = readRecords(rows, readersByName(rows.columns ?? [], outputs, scope.layout, others), unreadable);
      return {
        records,
        count: rows.count ?? rows.length,
        unreadable: unreadable.size > 0 ? [...unreadable] : undefined,
      };
    },
  };
}
