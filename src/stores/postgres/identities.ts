import { PostgresError } from "postgres";
import { type Query, readsAppSql, walkQuery } from "../../engine/query.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { RequestError } from "../../model/errors.ts";
import type { RowSecurity } from "../../model/row-security.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Pool, SqlResult, Statement } from "./database.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { quoteName } from "./sql/quote.ts";

/** Both last until the transaction ends. A null puts back what the connection began with. */
const setIdentity = "SELECT set_config('role', $1, true), set_config('request.jwt.claims', $2, true)";

/** Undoes a `SET` without `LOCAL`, which would stay with the connection after a commit. */
export const resetSession: Statement = {
  text: "SELECT set_config('role', NULL, false), set_config('request.jwt.claims', NULL, false)",
};

/** With this off, a statement to which policies would apply fails instead. */
const forbidPolicies: Statement = { text: "SELECT set_config('row_security', 'off', true)" };
const allowPolicies: Statement = { text: "SELECT set_config('row_security', NULL, true)" };

/**
 * The statements that tell PostgreSQL who is calling. They go in one batch with each statement of a caller's, so no
 * savepoint, failed BEGIN, pooler or SQL of the app's can come between the two, and nothing needs to be remembered.
 */
export class Identities {
  readonly #security: RowSecurity;
  readonly #layoutOf: LayoutOf;

  constructor(security: RowSecurity, layoutOf: LayoutOf) {
    this.#security = security;
    this.#layoutOf = layoutOf;
  }

  roleOf(caller: Caller): string | undefined {
    return this.#security.identityOf(caller)?.role;
  }

  /** What must precede a statement of this caller's. Throws if they have no role. */
  before(caller: Caller, query?: Query): readonly Statement[] {
    const identity = this.#security.identityOf(caller);
    if (!identity) {
      throw caller.user
        ? new RequestError("You have no role in the database.", { reason: "accessDenied" })
        : new RequestError("Sign in to use the database.", { status: "loginRequired" });
    }
    const asCaller = { text: setIdentity, parameters: [identity.role, identity.claims] };
    if (!query?.source.auditOf) return [asCaller];
    return [asCaller, forbidPolicies, ...this.#proofsFor(query), allowPolicies, this.asServer(caller)];
  }

  /** The connecting role. As in the database's own cascades, triggers still find the claims of whoever began the work. */
  asServer(originator: Caller): Statement {
    return { text: setIdentity, parameters: [null, this.#security.identityOf(originator)?.claims ?? null] };
  }

  /** The caller's own identity, or the connecting role if they have none. */
  restoring(caller: Caller): Statement {
    const { role = null, claims = null } = this.#security.identityOf(caller) ?? {};
    return { text: setIdentity, parameters: [role, claims] };
  }

  /**
   * History is in our own schema, which only the connecting role can read. These statements fail unless the caller could
   * read every row of each table that the query is about, in the columns that it uses.
   */
  #proofsFor(query: Query): Statement[] {
    const sources = new Set<DataSource>([query.source]);
    const fields = new Set<Field>();
    walkQuery(query, {
      source: (source) => sources.add(source),
      relation: ({ child, parent }) => sources.add(child).add(parent),
      field: (field) => fields.add(field),
      operator() {},
    });
    return [...sources].map((source) => {
      const { table, from, columns, source: stored } = this.#layoutOf(source.auditOf ?? source);
      if ((table?.kind !== "table" && table?.kind !== "partitioned") || readsAppSql(query)) {
        const message = "A fetch of history cannot use a view, a computed field or an operator of the app's.";
        throw new RequestError(message, { reason: "accessDenied" });
      }
      const used = source.fields.filter((field) => fields.has(field));
      const names = used.flatMap(({ name }) => columns.get(stored.fieldsByName.get(name) as Field)?.name ?? []);
      return { text: `SELECT ${names.map(quoteName).join(", ")} FROM ${from} LIMIT 0` };
    });
  }
}

/** Runs a statement as a transaction of its own, behind those that say whose it is. */
export function runAfter(
  database: Pool,
  before: readonly Statement[] | undefined,
  statement: Statement,
  signal?: CallSignal,
): Promise<SqlResult> {
  return before ? lastResult(database.runTogether([...before, statement], signal)) : database.run(statement, signal);
}

/** No such role, and no right to take it. */
const roleRefusals = ["22023", "42501"];

/** The result of a batch's last statement. If the role at its head was refused, the rest is not blamed. */
export async function lastResult(batch: Promise<readonly SqlResult[]>): Promise<SqlResult> {
  try {
    return (await batch).at(-1) as SqlResult;
  } catch (error) {
    const isRefusal = error instanceof PostgresError && Reflect.get(error, "index") === 0;
    if (!isRefusal || !roleRefusals.includes(error.code)) throw error;
    throw new RequestError("The database does not accept your role.", { reason: "databaseDenied", cause: error });
  }
}
