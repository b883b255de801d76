import type { Query } from "../../engine/query.ts";
import type { Rows as Records } from "../../engine/store.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Database, Rows } from "./database.ts";
import type { Lookups } from "./lookups.ts";
import { type Purpose, SqlSession } from "./session.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { compileLookup, loneStatement } from "./sql/lookup-sql.ts";
import { readRecords } from "./sql/read-rows.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";
import { translateError } from "./translate-error.ts";

/** Each statement is a transaction of its own, with no BEGIN. */
export class DirectSession extends SqlSession {
  readonly #database: Database;
  readonly #lookups: Lookups;
  readonly #signal: CallSignal | undefined;

  constructor(database: Database, lookups: Lookups, layoutOf: LayoutOf, signal?: CallSignal) {
    super(layoutOf);
    this.#database = database;
    this.#lookups = lookups;
    this.#signal = signal;
  }

  override async fetch(query: Query): Promise<Records> {
    const lookup = compileLookup(query, this.layoutOf);
    if (!lookup) return super.fetch(query);
    try {
      const records = readRecords(
        (await this.#lookups.run(lookup, this.#signal)).slice(0, query.limit),
        lookup.list.outputs,
      );
      return { records, count: records.length };
    } catch (error) {
      throw translateError(error, { statement: loneStatement(lookup), layout: lookup.layout, signal: this.#signal });
    }
  }

  protected async send(statement: BuiltStatement, { source, writes }: Purpose): Promise<Rows> {
    try {
      return await this.#database.run(statement, this.#signal);
    } catch (error) {
      const layout = source && this.layoutOf(source);
      throw translateError(error, { statement, layout, signal: this.#signal, commits: writes });
    }
  }
}
