import type { SortKey } from "../../../../engine/query.ts";
import { comparable } from "./expression.ts";
import type { Terms } from "./filter-sql.ts";

/** What follows ORDER BY. Nulls are left where PostgreSQL puts them, so that an ordinary index serves both directions. */
export function orderSql(order: readonly SortKey[], terms: Terms): string {
  return order
    .map(({ term, descending }) => comparable(terms.expression(term)).sql + (descending ? " DESC" : ""))
    .join(", ");
}

/** A keyword with its clause, or nothing for an empty clause. */
export function clause(keyword: string, sql: string | undefined): string {
  return sql ? ` ${keyword} ${sql}` : "";
}
