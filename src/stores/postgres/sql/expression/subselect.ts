import type { Link, RowFilter, Term } from "../../../../engine/query.ts";
import type { DataSource } from "../../../../model/catalog/catalog.ts";
import type { Field } from "../../../../model/catalog/field.ts";
import { joinedFields } from "../../../../model/catalog/relations.ts";
import { allOf } from "../../../../model/criteria/filter.ts";
import type { Layout } from "../layout.ts";
import type { StatementBuilder } from "../statement-builder.ts";
import { aggregateSql } from "./aggregate-sql.ts";
import { comparable, type Expression, listShape, naturalShape } from "./expression.ts";
import { alike, type Terms } from "./filter-sql.ts";
import { clause, orderSql } from "./order-sql.ts";

/** The terms of one source in one FROM clause. */
export interface SourceTerms extends Terms {
  readonly layout: Layout;
  /** Those of another source, or of this one again, in the same statement. */
  open(source: DataSource): SourceTerms;
  field(field: Field): Expression;
  where(...filters: RowFilter[]): string;
  joins(): string;
  locking(): string;
}

/**
 * Another source's rows as `(SELECT … FROM table WHERE …) AS alias`, which shows only made-up column names. Inside it
 * the table has its own name, so a source's SQL expressions work at any depth and in a join to itself, and nothing of
 * it can make a name outside ambiguous. PostgreSQL flattens it into a plain join.
 */
export class Subselect implements Terms {
  readonly scope: SourceTerms;
  readonly builder: StatementBuilder;
  readonly alias: string;
  readonly #columns = new Map<string, string>();

  constructor(scope: SourceTerms) {
    this.scope = scope;
    this.builder = scope.builder;
    this.alias = scope.builder.alias();
  }

  /** An expression of the inner scope, as the outside sees it. */
  expose({ sql, shape }: Expression): Expression {
    const name = this.#columns.get(sql) ?? `"#c${this.#columns.size}"`;
    this.#columns.set(sql, name);
    return { sql: `${this.alias}.${name}`, shape };
  }

  /** An aggregate is taken outside, once the rows have been narrowed to those of the outer row. */
  expression(term: Term): Expression {
    if (term.kind !== "aggregate") return this.expose(this.scope.expression(term));
    const key = term.function === "concat" ? this.scope.layout.source.primaryKey : [];
    return aggregateSql(
      term,
      this,
      key.map((field) => this.expose(this.scope.field(field))),
    );
  }

  /** Asked for last, when everything has been exposed. */
  sql(filter: RowFilter): string {
    const { scope } = this;
    const columns = [...this.#columns].map(([sql, name]) => `${sql} AS ${name}`).join(", ");
    const where = scope.where(filter);
    return `(${this.builder.generated(`SELECT ${columns} FROM ${scope.layout.from}${scope.joins()}${where}`)}) AS ${this.alias}`;
  }
}

export function linksSql(links: readonly Link[], inner: Terms, outer: Terms): string {
  return links
    .map((link) =>
      alike(comparable(inner.expression(link.inner)), comparable(outer.expression(link.outer))).join(" = "),
    )
    .join(" AND ");
}

export function subquerySql(term: Term & { kind: "subquery" | "exists" }, outer: SourceTerms): Expression {
  const { source, filter, groupBy, sort } = term.selection;
  const inner = new Subselect(outer.open(source));
  const links = linksSql(term.links, inner, outer);
  const groups = groupBy?.map((group) => comparable(inner.expression(group)).sql).join(", ");
  const rest = clause("WHERE", links) + clause("GROUP BY", groups);
  const locking = groupBy ? "" : inner.scope.locking();
  if (term.kind === "exists")
    return { sql: `EXISTS (SELECT FROM ${inner.sql(filter)}${rest}${locking})`, shape: naturalShape(term) };

  const value = comparable(inner.expression(term.term));
  const order = clause("ORDER BY", orderSql(sort, inner));
  const select = `SELECT ${value.sql} FROM ${inner.sql(filter)}${rest}${order}`;
  return term.shape === "list"
    ? { sql: `ARRAY(${select}${locking})`, shape: listShape(value.shape) }
    : { sql: `(${select} LIMIT 1${locking})`, shape: value.shape };
}

/** Climbs from the matches to the roots. UNION drops the rows that it has seen, so a ring of parents ends too. */
export function leadsToSql(term: Term & { kind: "leadsTo" }, outer: SourceTerms): Expression {
  const source = term.tree.child;
  const pairs = joinedFields(term.tree);
  const [childFields, parentFields] = [pairs.map(({ child }) => child), pairs.map(({ parent }) => parent)];
  const kept = outer.builder.alias();
  const keys = parentFields.map((_, index) => `k${index}`);
  const parents = childFields.map((_, index) => `p${index}`);
  const level = (filter: RowFilter): { columns: string[]; from: string } => {
    const rows = new Subselect(outer.open(source));
    const columns = [...parentFields, ...childFields].map((field) => rows.expose(rows.scope.field(field)).sql);
    return { columns, from: rows.sql(filter) };
  };
  const matches = level(allOf([term.match, term.within]));
  const above = level(term.within);
  const climb = parents.map((name, index) => `${above.columns[index]} = ${kept}.${name}`).join(" AND ");
  const sql = `(${parentFields.map((field) => outer.field(field).sql).join(", ")}) IN (
    WITH RECURSIVE ${kept}(${[...keys, ...parents].join(", ")}) AS (
      SELECT ${matches.columns.join(", ")} FROM ${matches.from}
      UNION SELECT ${above.columns.join(", ")} FROM ${above.from} JOIN ${kept} ON ${climb}
    ) SELECT ${keys.join(", ")} FROM ${kept})`;
  return { sql, shape: naturalShape(term) };
}
