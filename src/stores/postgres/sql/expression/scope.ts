import type { Join, RowFilter, Term } from "../../../../engine/query.ts";
import type { DataSource } from "../../../../model/catalog/catalog.ts";
import type { Field } from "../../../../model/catalog/field.ts";
import { joinedFields } from "../../../../model/catalog/relations.ts";
import { isAlways } from "../../../../model/criteria/filter.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { arrayText } from "../../codec/array-text.ts";
import { columnOf, type Layout, ofUnknownType, selectedName, withAlias } from "../layout.ts";
import { quoteName, quoteText } from "../quote.ts";
import type { StatementBuilder } from "../statement-builder.ts";
import { aggregateSql, periodSql } from "./aggregate-sql.ts";
import { builtIn, castTo, comparable, type Expression, naturalShape, shapeOf } from "./expression.ts";
import { alike, filterSql } from "./filter-sql.ts";
import { recordsSql } from "./records-sql.ts";
import { leadsToSql, type SourceTerms, Subselect, subquerySql } from "./subselect.ts";

export type LayoutOf = (source: DataSource) => Layout;

export interface ScopeOptions {
  /** A write cannot have outer joins, so there each parent is looked up by a subquery. */
  readonly writing?: boolean;
  /** Fields with no column can be named, because custom SQL selects them. */
  readonly custom?: boolean;
  /** What SQL of the app's calls the table. */
  readonly alias?: string;
  /** The rows that its subqueries find are locked so. */
  readonly lock?: "share" | "write";
}

/** One source in one FROM clause. It turns terms into SQL, and collects the joins that they need. */
export class Scope implements SourceTerms {
  readonly builder: StatementBuilder;
  readonly layout: Layout;
  /** Once it is, a column's term may stand for another expression. */
  isGrouped = false;
  readonly layoutOf: LayoutOf;
  readonly #options: ScopeOptions;
  /** A term keeps one text, which is how PostgreSQL tells that a selected expression is a grouped one. */
  readonly #expressions = new Map<Term, Expression>();
  readonly #joins = new Map<Join, Subselect>();

  constructor(builder: StatementBuilder, layoutOf: LayoutOf, source: DataSource, options: ScopeOptions = {}) {
    this.builder = builder;
    this.layout = options.alias === undefined ? layoutOf(source) : withAlias(layoutOf(source), options.alias);
    this.layoutOf = layoutOf;
    this.#options = options;
  }

  /** A scope for another source, or for this one again, in the same statement. */
  open(source: DataSource): Scope {
    const { lock } = this.#options;
    // The nullable side of an outer join cannot be locked.
    return new Scope(this.builder, this.layoutOf, source, lock && { writing: true, lock });
  }

  /** What ends a subquery that reads just this scope's table. */
  locking(): string {
    const { lock } = this.#options;
    return lock && this.layout.table?.canLock ? ` FOR ${lock === "share" ? "SHARE" : "NO KEY UPDATE"}` : "";
  }

  /** A scope for a table that SQL of the app's has brought into the statement. It adds no joins. */
  under(alias: string, source: DataSource): Scope {
    return new Scope(this.builder, this.layoutOf, source, { writing: true, alias });
  }

  expression(term: Term): Expression {
    let expression = this.#expressions.get(term) ?? columnOf(term, this.layout);
    if (!expression) {
      expression = this.#compile(term);
      this.#expressions.set(term, expression);
    }
    return expression;
  }

  /** The expression to group by. From here on the term stands for it. */
  group(term: Term): string {
    const expression = comparable(this.expression(term));
    this.#expressions.set(term, expression);
    this.isGrouped = true;
    return expression.sql;
  }

  field(field: Field): Expression {
    const { origin, name } = field;
    const column = this.layout.columns.get(field);
    if (column) return column;
    // A sibling's table goes by the same name.
    const sibling = this.layout.source.siblings.find(({ fieldsByName }) => fieldsByName.get(name) === field);
    const shared = sibling && this.layoutOf(sibling).columns.get(field);
    if (shared) return shared;
    // History is judged by the rules of its source, on the values that it has recorded.
    const { auditOf, fieldsByName } = this.layout.source;
    const recorded = auditOf?.fieldsByName.get(name) === field ? fieldsByName.get(name) : undefined;
    if (recorded && origin.kind === "stored") return this.field(recorded);
    if (origin.kind === "computed")
      return ofUnknownType(this.builder.generated(`${this.builder.template(origin.expression)}\n`), field);
    if (this.#options.custom) return ofUnknownType(quoteName(selectedName(this.layout.source, name)), field);
    throw invalidRequest(
      `"${name}" has no column, and this operation has no SQL of its own that knows it.`,
      "notSupported",
    );
  }

  filter(filter: RowFilter): string {
    return filterSql(filter, this);
  }

  /** ` WHERE …`, or nothing. */
  where(...filters: RowFilter[]): string {
    const parts = filters.filter((filter) => !isAlways(filter));
    return parts.length > 0 ? ` WHERE ${parts.map((filter) => this.filter(filter)).join(" AND ")}` : "";
  }

  /** The joins of all the terms so far, to follow the table. So it is asked for last. */
  joins(): string {
    let sql = "";
    for (const [join, parent] of this.#joins) sql += ` LEFT JOIN ${this.#joined(join, parent, "ON")}`;
    return sql;
  }

  #joined({ relation, filter }: Join, parent: Subselect, keyword: "ON" | "WHERE"): string {
    const conditions = joinedFields(relation).map((pair) => {
      const key = parent.expose(parent.scope.field(pair.parent));
      return alike(comparable(key), comparable(this.field(pair.child))).join(" = ");
    });
    return `${parent.sql(filter)} ${keyword} ${conditions.join(" AND ")}`;
  }

  #only({ sql, shape }: Expression, kept: readonly string[]): Expression {
    const among = `${this.builder.parameter(arrayText(kept))}::text[]`;
    const list = `ARRAY(SELECT "#one" FROM unnest(${sql}) AS "#one" WHERE "#one" = ANY (${among}))`;
    return { sql: `CASE WHEN ${sql} IS NOT NULL THEN ${list} END`, shape };
  }

  #compile(term: Term): Expression {
    switch (term.kind) {
      case "field":
        return term.only ? this.#only(this.field(term.field), term.only) : this.field(term.field);
      case "nested":
        return nestedSql(this.expression(term.term), term);
      case "aggregate":
        return aggregateSql(
          term,
          this,
          this.layout.source.primaryKey.map((field) => this.field(field)),
        );
      case "subquery":
      case "exists":
        return subquerySql(term, this);
      case "passes": {
        const options = { ...this.#options, writing: true, lock: term.lock ?? this.#options.lock };
        const sql = new Scope(this.builder, this.layoutOf, this.layout.source, options).filter(term.filter);
        return { sql: `((${sql}) IS TRUE)`, shape: naturalShape(term) };
      }
      case "records":
        return recordsSql(term, this);
      case "period":
        return periodSql(term, this);
      case "leadsTo":
        return leadsToSql(term, this);
      case "parent": {
        const parent = this.#joins.get(term.join) ?? new Subselect(this.open(term.join.relation.parent));
        const value = parent.expression(term.term);
        if (this.#options.writing)
          return {
            ...value,
            sql: `(SELECT ${value.sql} FROM ${this.#joined(term.join, parent, "WHERE")}${parent.scope.locking()})`,
          };
        this.#joins.set(term.join, parent);
        return value;
      }
    }
  }
}

/** A field inside a nested record. Where the path leads through a list, it has a value for each element. */
function nestedSql({ sql, shape }: Expression, term: Term & { kind: "nested" }): Expression {
  const json = shape.isArray ? `to_jsonb(${sql})` : `${sql}::jsonb`;
  if (term.multiple) {
    const path = `$${term.path.map((name) => `.${JSON.stringify(name)}`).join("")}[*]`;
    return {
      sql: `jsonb_path_query_array(${json}, ${quoteText(path)})`,
      shape: shapeOf(term, builtIn("jsonb"), false),
    };
  }
  const path = `ARRAY[${term.path.map(quoteText).join(", ")}]`;
  if (term.type === "binary") return castTo(`decode(${json} #>> ${path}, 'base64')`, term);
  return castTo(`${json} ${term.type === "json" ? "#>" : "#>>"} ${path}`, term);
}
