import type { Query } from "../../../engine/query.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { cellParameter, encodeValues } from "./cells.ts";
import { customFetch, customTargets } from "./custom/custom-fetch.ts";
import { comparable, typeSql } from "./expression/expression.ts";
import { clause, orderSql } from "./expression/order-sql.ts";
import { type LayoutOf, Scope } from "./expression/scope.ts";
import { quoteName } from "./quote.ts";
import { type Compiled, type FetchSql, readersByName, readRecords, selectList } from "./read-rows.ts";
import { StatementBuilder } from "./statement-builder.ts";

const locks = { share: "KEY SHARE", write: "NO KEY UPDATE", key: "UPDATE" };

export function compileFetch(query: Query, layoutOf: LayoutOf): Compiled {
  const builder = new StatementBuilder();
  builder.isCustom = query.custom !== undefined;
  const open = (): Scope => new Scope(builder, layoutOf, query.source, { custom: query.custom !== undefined });
  const scope = open();
  const { ordered, unordered, readers } = query.custom
    ? (query.lock ? customTargets : customFetch)(query, query.custom, scope, open)
    : defaultFetch(query, scope);

  // The limit is in the text: with a parameter there, PostgreSQL would plan the statement anew each time.
  const offset = query.offset > 0 ? `${builder.parameter(String(query.offset))}::int8` : undefined;
  const lock = query.lock && query.lock !== "none" ? ` FOR ${locks[query.lock]} OF ${scope.layout.alias}` : "";
  const limit = Number.isFinite(query.limit) ? query.limit : "ALL";
  const page = `${ordered} LIMIT ${limit}${clause("OFFSET", offset)}${lock}`;
  const statement = builder.build(query.count ? withCount(page, unordered, query.limit, offset) : page);

  return {
    statement,
    read(rows) {
      const [first] = rows;
      const found = query.count && first?.at(-2) === true ? [] : rows;
      const columns = rows.columns?.slice(0, query.count ? -2 : undefined) ?? [];
      return {
        records: readRecords(found, readers?.outputs ?? readersByName(columns, query.outputs, scope.layout)),
        extras: readers?.extras && readRecords(found, readers.extras),
        count: query.count ? Number(first?.at(-1)) : rows.length,
      };
    },
  };
}

function defaultFetch(query: Query, scope: Scope): FetchSql {
  const groups = query.groupBy?.map((term) => scope.group(term)).join(", ");
  const list = selectList(query, scope);
  const order = [...query.sort, ...query.tieBreak];
  const orderBy = clause("ORDER BY", orderSql(order, scope));
  const select = (columns: string, where: string): string =>
    `SELECT ${columns} FROM ${scope.layout.from}${scope.joins()}${where}`;

  if (query.draft) {
    const where = scope.where(query.rule);
    const unordered = `SELECT ${list.sql} FROM ${draftRows(query.draft, query, scope)}${scope.joins()}${where}`;
    return { ordered: unordered, unordered, readers: list };
  }
  if (!query.after) {
    const where = scope.where(query.filter, query.rule);
    const grouping =
      clause("GROUP BY", groups === "" ? "()" : groups) + clause("HAVING", query.having && scope.filter(query.having));
    const unordered = select(list.sql, where) + grouping;
    return { ordered: unordered + orderBy, unordered, readers: list };
  }

  // Paging by key: a page from each range, which an index can jump to, and then the first page of those.
  const columns = [list.sql, ...order.map(({ term }) => comparable(scope.expression(term)).sql)].join(", ");
  const wheres = query.after.map((range) => scope.where(query.filter, query.rule, range));
  const pages = wheres.map((where) => `(${select(columns, where)}${orderBy} LIMIT ${query.limit})`);
  const unordered = `SELECT * FROM (${pages.join(" UNION ALL ") || select(columns, " WHERE false")}) AS "#ranges"`;
  const positions = order.map(
    ({ descending }, index) => `${list.columns.length + index + 1}${descending ? " DESC" : ""}`,
  );
  return { ordered: `${unordered} ORDER BY ${positions.join(", ")}`, unordered, readers: list };
}

/** Stands in for the table, under its name and with all the columns that may be read. */
function draftRows(draft: DSRecord, { filter, limit }: Query, scope: Scope): string {
  const { table, from, alias } = scope.layout;
  const given = new Map(encodeValues(scope.layout, draft).map((cell) => [cell.column.name, cell]));
  const columns = (table?.columns ?? [])
    .filter(({ readable }) => readable)
    .map(({ name }) => {
      const cell = given.get(name);
      const value = cell
        ? `${cellParameter(cell, scope)}::${typeSql(cell.column.shape)}`
        : `${alias}.${quoteName(name)}`;
      return `${value} AS ${quoteName(name)}`;
    });
  return `(SELECT ${columns.join(", ")} FROM (SELECT) AS "#draft" LEFT JOIN ${from} ON ${scope.filter(filter)} LIMIT ${limit}) AS ${alias}`;
}

/**
 * A page and its total in one statement, and so from one snapshot. Each row ends in whether the page is empty, and
 * the total; an empty page has one row of nulls to carry them. The rows are counted only if the page does not already tell.
 */
function withCount(page: string, unordered: string, limit: number, offset = "0"): string {
  return `WITH "#page" AS MATERIALIZED (${page})
    SELECT "#page".*, "#total".* FROM (
      SELECT "#n" = 0, CASE WHEN "#n" < ${limit} AND ("#n" > 0 OR ${offset} = 0) THEN ${offset} + "#n"
        ELSE (SELECT count(*) FROM (${unordered}) AS "#all") END
      FROM (SELECT count(*) AS "#n" FROM "#page") AS "#size" OFFSET 0
    ) AS "#total" LEFT JOIN "#page" ON true`;
}
