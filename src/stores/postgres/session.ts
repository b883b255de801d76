import type { ChainedInsert, Query } from "../../engine/query.ts";
import type {
  ReplyKey,
  Rows,
  Session,
  SessionOptions,
  StoredReply,
  Transaction,
  TransactionOptions,
} from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import { addChainAlone } from "./add-chain.ts";
import type { Database, Pool, SqlResult, Statement } from "./database.ts";
import { type Identities, runAfter } from "./identities.ts";
import { findReply } from "./internal/replies.ts";
import type { Lookups } from "./lookups.ts";
import { AdmittedPool } from "./pool/admitted-pool.ts";
import { metered, RowMeter, withGate } from "./row-meter.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { compileLookup, loneStatement } from "./sql/lookup-sql.ts";
import { readRecords } from "./sql/read-rows.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";
import { type Purpose, SqlStatements } from "./statements.ts";
import { SqlTransaction } from "./transaction.ts";
import { translateError } from "./translate-error.ts";

/** What all sessions of one store share. */
export interface SqlStore {
  readonly database: Database;
  readonly layoutOf: LayoutOf;
  readonly lookups: Lookups;
  /** Whether the `dsrpc` schema is there to be used. */
  readonly hasSchema: boolean;
  /** Set under `rowSecurity`. */
  readonly identities?: Identities;
}

/** Every connection that a caller's work takes is taken here. Its own statements run with no BEGIN. */
export class SqlSession extends SqlStatements implements Session {
  readonly #store: SqlStore;
  readonly #options: SessionOptions;
  readonly #pool: Pool;

  constructor(store: SqlStore, options: SessionOptions) {
    super(store.layoutOf);
    this.#store = store;
    this.#options = options;
    this.#pool = options.kind === "feed" ? store.database.upkeep : new AdmittedPool(store.database, options);
  }

  async begin(options: TransactionOptions): Promise<Transaction> {
    const { layoutOf, hasSchema, identities } = this.#store;
    const { signal, kind, caller } = this.#options;
    const { isolation, nested } = options;
    // An import merges its rows itself, under savepoints, and could not start again when a merged insert fails.
    const oneByOne = options.oneByOne || kind === "import";
    try {
      const connection = await this.#pool.reserve(signal, options);
      return new SqlTransaction(connection, layoutOf, {
        isolation,
        nested,
        oneByOne,
        signal,
        hasSchema,
        caller,
        identities,
      });
    } catch (error) {
      throw translateError(error, { signal });
    }
  }

  addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined> {
    const { caller, signal } = this.#options;
    const run = async (statements: readonly Statement[]): Promise<readonly SqlResult[]> => {
      const before = this.#before(caller) ?? [];
      const { memory } = caller;
      const gated = memory ? statements.map((one) => withGate(one, new RowMeter(memory, "skipRest"))) : statements;
      return (await this.#pool.runTogether(before.concat(gated), signal)).slice(before.length);
    };
    return addChainAlone(inserts, this.layoutOf, run, signal);
  }

  async findReply(key: ReplyKey): Promise<StoredReply | undefined> {
    const { signal } = this.#options;
    try {
      return await findReply(this.#pool, key, signal);
    } catch (error) {
      throw translateError(error, { signal });
    }
  }

  override async fetch(query: Query, caller: Caller): Promise<Rows> {
    const lookup = compileLookup(query, this.layoutOf);
    if (!lookup) return super.fetch(query, caller);
    const { signal } = this.#options;
    try {
      const rows = await this.#store.lookups.run(lookup, this.#before(caller), this.#options);
      const records = readRecords(rows.slice(0, query.limit), lookup.list.outputs);
      return { records, count: records.length };
    } catch (error) {
      throw translateError(error, { statement: loneStatement(lookup), layout: lookup.layout, signal });
    }
  }

  protected async send(statement: BuiltStatement, { source, writes, caller, query }: Purpose): Promise<SqlResult> {
    const { signal } = this.#options;
    // SQL for no source is on our own tables. It may write, and whoever sends it needs all of its rows.
    const memory = source && this.#options.caller.memory;
    const overflow = writes ? "skipRest" : query?.mayEndEarly ? "endPage" : "refuse";
    try {
      const before = this.#before(caller, query);
      return await metered(statement, memory, overflow, (gated) => runAfter(this.#pool, before, gated, signal));
    } catch (error) {
      throw translateError(error, { statement, layout: source && this.layoutOf(source), signal, commits: writes });
    }
  }

  /** A connection of the pool is the connecting role's, so the server's own statements need nothing. */
  #before(caller: Caller | undefined, query?: Query): readonly Statement[] | undefined {
    return caller && !caller.isServer ? this.#store.identities?.before(caller, query) : undefined;
  }
}
