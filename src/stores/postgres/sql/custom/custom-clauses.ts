import type { CustomSqlCall, RowFilter } from "../../../../engine/query.ts";
import { allOf } from "../../../../model/criteria/filter.ts";
import type { SqlClauses } from "../../../../model/descriptor/operation-binding-descriptor.ts";
import { extendContext, type SqlContext } from "../../../../model/server-code.ts";
import { type SqlTemplate, sqlTemplate } from "../../../../model/sql-template.ts";
import type { Scope } from "../expression/scope.ts";
import { type Confined, confineSql } from "./confine-sql.ts";

/** The clauses that a statement has when the app replaces none. They are made only if asked for. */
export interface DefaultClauses {
  select(): string;
  table(): string;
  group(): string;
  order(): string;
  values(): string;
}

type DefaultName = keyof DefaultClauses | "where";

/** Stands for the joins until every clause has been made, and so every join is known. */
const joinsMark = "\0joins\0";

/** Turns an operation's custom SQL into text for one request. */
export class CustomClauses {
  /** The default clauses that the app's SQL has included so far. */
  readonly used = new Set<DefaultName>();
  readonly #call: CustomSqlCall;
  readonly #scope: Scope;
  readonly #context: SqlContext;

  constructor(
    call: CustomSqlCall,
    scope: Scope,
    rows: { filter: RowFilter; rule: RowFilter },
    defaults: DefaultClauses,
  ) {
    this.#call = call;
    this.#scope = scope;
    const { used } = this;
    // A function may take a default from its argument and then not use it. Only splicing it in reads `strings`.
    const lazy = (name: DefaultName, make: () => string): SqlTemplate => ({
      ...sqlTemplate([]),
      get strings() {
        used.add(name);
        return [make()];
      },
    });
    const where = (filter: () => RowFilter): SqlTemplate =>
      lazy("where", () => `(${scope.filter(allOf([filter(), rows.rule]))})`);
    this.#context = extendContext(call.context, {
      criteria: call.criteria,
      values: call.values,
      oldValues: call.context.request.oldValues ?? {},
      defaultSelectClause: lazy("select", defaults.select),
      defaultTableClause: lazy("table", () => defaults.table() + joinsMark),
      defaultWhereClause: where(() => rows.filter),
      defaultGroupClause: lazy("group", () => defaults.group() || "()"),
      defaultOrderClause: lazy("order", () => defaults.order() || "NULL::int"),
      defaultValuesClause: lazy("values", defaults.values),
      partialWhere: (...fields: string[]) => where(() => call.partialFilter((field) => fields.includes(field))),
      whereWithout: (...fields: string[]) => where(() => call.partialFilter((field) => !fields.includes(field))),
    });
  }

  /** The app's text for a clause, if it has one. It ends in a line break, in case its last line is a comment. */
  text(name: keyof SqlClauses): string | undefined {
    const custom = this.#call.clauses[name];
    if (custom === undefined) return undefined;
    const template = typeof custom === "function" ? custom(this.#context) : custom;
    if (typeof custom === "function" && typeof template === "string") {
      throw new Error(`${name} must return a sql template: in a plain string, a client's value would become SQL`);
    }
    const text = (typeof template === "string" ? template : this.#scope.builder.template(template))
      .trim()
      .replace(/;$/, "");
    return text && `${text}\n`;
  }

  /** Adds the prefix and the suffix. */
  surround(statement: string): string {
    return `${this.text("sqlPrefix") ?? ""}${statement} ${this.text("sqlSuffix") ?? ""}`;
  }

  /** Fills in the joins, and holds the whole statement to the row rules. */
  finish(statement: string, replaced?: readonly string[]): Confined {
    const isOwn = !this.#call.clauses.customSQL || this.used.has("where");
    return confineSql(statement.split(joinsMark).join(this.#scope.joins()), this.#call, this.#scope, {
      isOwn,
      replaced,
    });
  }

  /** A table clause, with the joins after it unless it has them by including the default. */
  table(defaultTable: string): string {
    const custom = this.text("tableClause") || defaultTable;
    return custom.includes(joinsMark) ? custom : custom + joinsMark;
  }
}
