import type { CustomSqlCall, Output, Query } from "../../../../engine/query.ts";
import { always, isAlways } from "../../../../model/criteria/filter.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { clause, orderSql } from "../expression/order-sql.ts";
import type { Scope } from "../expression/scope.ts";
import { selectedName } from "../layout.ts";
import { quoteName } from "../quote.ts";
import { type FetchSql, selectList } from "../read-rows.ts";
import { whereSql } from "../write-sql.ts";
import { CustomClauses } from "./custom-clauses.ts";

/** A fetch with SQL of the app's in it. Whatever that says, the result is paged and keeps to the row rules. */
export function customFetch(query: Query, call: CustomSqlCall, scope: Scope, open: () => Scope): FetchSql {
  const { customSQL, selectClause, groupClause } = call.clauses;
  if (query.groupBy && (customSQL || selectClause || groupClause)) {
    throw invalidRequest(
      "This operation chooses its own columns, so it takes no groupBy or summaries.",
      "notSupported",
    );
  }
  const groups = query.groupBy?.map((term) => scope.group(term)).join(", ");
  // The key can break ties only while each result row is one row of the table.
  const keepsRows = (): boolean => !groupClause && (!(customSQL || selectClause) || clauses.used.has("select"));
  const order = (): string =>
    orderSql(keepsRows() ? [...query.sort, ...query.tieBreak] : query.sort, bySelectedName(scope));
  const select = (): string => namedColumns(query.outputs, scope, customSQL !== undefined);
  const table = (): string => scope.layout.from;
  const clauses: CustomClauses = new CustomClauses(call, scope, query, {
    select,
    table,
    group: () => groups ?? "",
    order,
    values: () => "",
  });

  if (customSQL) return wholeStatement(query, call, clauses, open());

  const columns = clauses.text("selectClause") || select();
  const customWhere = clauses.text("whereClause");
  const where =
    customWhere === undefined
      ? scope.where(query.filter, query.rule)
      : ` WHERE (${customWhere || "true"}) AND ${scope.filter(query.rule)}`;
  const grouping =
    clause("GROUP BY", clauses.text("groupClause") ?? groups) +
    clause("HAVING", query.having && scope.filter(query.having));
  const body = `SELECT ${columns} FROM ${clauses.table(table())}${where}${grouping}`;
  const customOrder = clauses.text("orderClause");
  const tieBreak = customOrder && keepsRows() && !clauses.used.has("order") ? orderSql(query.tieBreak, scope) : "";
  const orderBy = clause("ORDER BY", customOrder ? [customOrder, tieBreak].filter(Boolean).join(", ") : order());
  const surrounded = call.clauses.sqlPrefix || call.clauses.sqlSuffix;
  const { text } = clauses.finish(surrounded ? clauses.surround(body + orderBy) : body + orderBy);
  const ordered = surrounded ? `SELECT * FROM (${text}) AS "#custom"` : text;
  return { ordered, unordered: surrounded ? ordered : clauses.finish(body).text };
}

/** The rows that a write with clauses of the app's would change. */
export function customTargets(query: Query, call: CustomSqlCall, scope: Scope): FetchSql {
  const none = (): string => "";
  const table = (): string => scope.layout.from;
  const clauses = new CustomClauses(call, scope, query, {
    select: none,
    table,
    group: none,
    order: none,
    values: none,
  });
  const list = selectList(query, scope);
  const select = `SELECT ${list.sql} FROM ${clauses.table(table())}${whereSql(query, scope, clauses)}`;
  const unordered = clauses.finish((clauses.text("sqlPrefix") ?? "") + select).text;
  return { ordered: unordered + clause("ORDER BY", orderSql(query.tieBreak, scope)), unordered, readers: list };
}

/** What the statement does not take in through a default clause is applied to its result, so nothing is lost. */
function wholeStatement(query: Query, call: CustomSqlCall, clauses: CustomClauses, outer: Scope): FetchSql {
  const inner = clauses.finish(clauses.surround(clauses.text("customSQL") ?? "")).text;

  const filtered = clauses.used.has("where");
  const needsRule = !call.enforcesRowRules && (!filtered || call.confinement?.isOwned === true);
  const where = outer.where(filtered ? always : query.filter, needsRule && !isAlways(query.rule) ? query.rule : always);
  const { alias } = outer.layout;
  // The result's key is unknown, so whole rows break ties.
  const sorts = !clauses.used.has("order") && query.sort.length > 0;
  const orderBy = sorts ? ` ORDER BY ${orderSql(query.sort, outer)}, ROW(${alias}.*)::text` : "";
  const unordered = `SELECT ${alias}.* FROM (${inner}) AS ${alias}${outer.joins()}${where}`;
  return { ordered: unordered + orderBy, unordered };
}

/** Each stored field is named as its column is. Around a whole statement the rules may need any of them. */
function namedColumns(outputs: readonly Output[], scope: Scope, allStored: boolean): string {
  const { columns } = scope.layout;
  const selected = new Map<string, string>(allStored ? [...columns.values()].map(({ name, sql }) => [name, sql]) : []);
  for (const { name, term } of outputs) {
    if (term.kind === "field" && term.field.origin.kind === "custom") continue;
    const column = term.kind === "field" ? columns.get(term.field) : undefined;
    selected.set(column?.name ?? name, scope.expression(term).sql);
  }
  return [...selected].map(([name, sql]) => `${sql} AS ${quoteName(name)}`).join(", ") || "1";
}

/** ORDER BY can name a selected column only bare, so a field with no column of its own is not wrapped in a cast. */
function bySelectedName(scope: Scope): Parameters<typeof orderSql>[1] {
  return {
    builder: scope.builder,
    expression(term) {
      const expression = scope.expression(term);
      return term.kind === "field" && term.field.origin.kind === "custom"
        ? { ...expression, sql: quoteName(selectedName(scope.layout.source, term.name)) }
        : expression;
    },
  };
}
