import type { ChainedInsert, Insert, Query, Target, Update } from "../../engine/query.ts";
import type {
  Bulk,
  Reply,
  ReplyKey,
  Rows,
  Sequence,
  SessionOptions,
  SqlOrigin,
  Transaction,
  TransactionOptions,
} from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { mainDatabase, type StoreKey, storeKeyOf } from "../../model/catalog/store-key.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { RawResult, RawStatement } from "../../model/raw-sql.ts";
import { started } from "../../model/runtime/started.ts";
import type { SqlTemplate } from "../../model/sql-template.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { CustomSession } from "../custom/custom-session.ts";
import { customSession, databaseFor, databaseNamed, databaseOfAll, type Routes } from "./routes.ts";

type Part = Pick<Transaction, "fetch" | "insert" | "update" | "remove" | "runCustom" | "claim">;

/** PostgreSQL gives a transaction an id when it first changes or locks a row. */
const hasWritten = { text: "SELECT 1 WHERE pg_current_xact_id_if_assigned() IS NOT NULL" };

/**
 * Begins a transaction in each store when it is first used. Any number may be read, but only one written to, because
 * two cannot commit as one. A lock or a claim counts as a write, since one always follows.
 */
export class RoutingTransaction implements Transaction {
  readonly #routes: Routes;
  readonly #session: SessionOptions;
  readonly #options: TransactionOptions;
  readonly #databases = new Map<string, Promise<Transaction>>();
  readonly #custom: CustomSession;
  /** The databases in which the app's own SQL has run. Only they know whether it wrote. */
  readonly #ranSql = new Set<string>();
  #writer: { readonly storeKey: StoreKey; readonly what: string } | undefined;
  /** Every statement goes through this, so that none overtakes one that waits for a check. */
  #gate: Promise<unknown> = Promise.resolve();
  #ended = false;

  constructor(routes: Routes, session: SessionOptions, options: TransactionOptions) {
    this.#routes = routes;
    this.#options = options;
    this.#session = session;
    this.#custom = customSession(routes, session, (query, caller) => this.fetch(query, caller));
  }

  fetch(query: Query, caller: Caller): Promise<Rows> {
    const run = (part: Part): Promise<Rows> => part.fetch(query, caller);
    return query.lock ? this.#write(query.source, run) : this.#use(storeKeyOf(query.source), run);
  }

  insert(insert: Insert, caller: Caller): Promise<Rows> {
    return this.#write(insert.source, (part) => part.insert(insert, caller));
  }

  async addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined> {
    const name = databaseOfAll(inserts);
    if (name === undefined) return undefined;
    this.#admit(name, `"${inserts[0]?.source.id}"`);
    return this.#inDatabase(name, (transaction) => transaction.addChain(inserts));
  }

  update(update: Update, caller: Caller): Promise<Rows> {
    return this.#write(update.source, (part) => part.update(update, caller));
  }

  remove(target: Target, caller: Caller): Promise<Rows> {
    return this.#write(target.source, (part) => part.remove(target, caller));
  }

  runCustom(update: Update, caller: Caller): Promise<Rows> {
    return this.#write(update.source, (part) => part.runCustom(update, caller));
  }

  claim(source: DataSource, fields: readonly Field[], names: readonly string[]): Promise<void> {
    return this.#write(source, (part) => part.claim(source, fields, names));
  }

  runSql(template: SqlTemplate, origin?: SqlOrigin): Promise<DSRecord[]> {
    return this.#runOwnSql(databaseFor(origin?.source), (transaction) => transaction.runSql(template, origin));
  }

  runRaw(statement: RawStatement, origin?: SqlOrigin): Promise<RawResult> {
    return this.#runOwnSql(databaseFor(origin?.source), (transaction) => transaction.runRaw(statement, origin));
  }

  audit(source: DataSource, records: readonly DSRecord[]): Promise<void> {
    return this.#inDatabase(databaseFor(source), (transaction) => transaction.audit(source, records));
  }

  async reserveKey(key: ReplyKey): Promise<void> {
    this.#admit(mainDatabase, "its idempotencyKey");
    return this.#inDatabase(mainDatabase, (transaction) => transaction.reserveKey(key));
  }

  findRemovable(rows: Pick<Target, "source" | "filter" | "outputs">, caller: Caller): Promise<DSRecord[]> {
    return this.#inDatabase(databaseFor(rows.source), (transaction) => transaction.findRemovable(rows, caller));
  }

  sequenceOf(source: DataSource, field: Field): Promise<Sequence | undefined> {
    return this.#inDatabase(databaseFor(source), (transaction) => transaction.sequenceOf(source, field));
  }

  async bulk(source: DataSource): Promise<Bulk | undefined> {
    const storeKey = storeKeyOf(source);
    return typeof storeKey === "string" ? this.#inDatabase(storeKey, async (one) => one.bulk?.(source)) : undefined;
  }

  /** The store that was written to goes last, so that a failure anywhere leaves nothing saved. */
  async commit(reply?: Reply): Promise<void> {
    await this.#gate;
    await this.#checkOwnSql(this.#writer === undefined && this.#databases.size === 1);
    const writer = this.#writer?.storeKey;
    if (typeof writer !== "object") await this.#custom.commit();
    this.#ended = true;
    const databases = [...this.#databases].sort(([a], [b]) => Number(a === writer) - Number(b === writer));
    for (const [name, beginning] of databases) await (await beginning).commit(name === writer ? reply : undefined);
    if (typeof writer === "object") await this.#custom.commit();
  }

  async rollback(): Promise<void> {
    this.#ended = true;
    const custom = this.#custom.rollback().catch((err: unknown) => {
      const { kind, caller } = this.#session;
      this.#routes.log.error({ err, kind, requestId: caller.requestId }, "A custom store failed to roll back");
    });
    const databases = [...this.#databases.values()].map((beginning) => beginning.then((one) => one.rollback()));
    // A store's call that ignores the signal must not hold the caller.
    await Promise.allSettled(this.#session.signal?.aborted ? databases : [custom, ...databases]);
  }

  async #write<T>(source: DataSource, run: (part: Part) => Promise<T>): Promise<T> {
    this.#admit(storeKeyOf(source), `"${source.id}"`);
    return this.#use(storeKeyOf(source), run);
  }

  #admit(storeKey: StoreKey, what: string): void {
    if (this.#writer) {
      if (this.#writer.storeKey === storeKey) return;
      throw invalidRequest(
        `This would save ${what} and ${this.#writer.what} in one transaction, but they are in different stores. ` +
          "Declare joinTransaction: false on one of the operations.",
        "mixedStores",
      );
    }
    this.#writer = { storeKey, what };
    if (this.#ranSql.size > 0) this.#gate = started(this.#checkOwnSql());
  }

  async #runOwnSql<T>(name: string, run: (transaction: Transaction) => Promise<T>): Promise<T> {
    this.#ranSql.add(name);
    const result = await this.#inDatabase(name, run);
    if (this.#writer) await this.#checkOwnSql();
    return result;
  }

  /** Counts each database in which the app's SQL has changed something as written to. */
  async #checkOwnSql(needless = false): Promise<void> {
    const names = needless ? [] : [...this.#ranSql].filter((name) => name !== this.#writer?.storeKey);
    this.#ranSql.clear();
    for (const name of names) {
      const { rows } = await (await this.#begin(name)).runRaw(hasWritten);
      if (rows.length > 0) this.#admit(name, "what the server's own SQL has changed");
    }
  }

  #use<T>(storeKey: StoreKey, run: (part: Part) => Promise<T>): Promise<T> {
    return typeof storeKey === "string" ? this.#inDatabase(storeKey, run) : this.#gate.then(() => run(this.#custom));
  }

  #inDatabase<T>(name: string, run: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.#gate.then(() => this.#begin(name)).then(run);
  }

  #begin(name: string): Promise<Transaction> {
    if (this.#ended) throw new Error("The transaction has ended");
    let beginning = this.#databases.get(name);
    if (!beginning) {
      // Queues that each hold a connection to one database must not all wait for the pool of another.
      const nested = this.#options.nested || this.#databases.size > 0;
      beginning = databaseNamed(this.#routes, name)
        .open(this.#session)
        .begin({ ...this.#options, nested });
      this.#databases.set(name, beginning);
    }
    return beginning;
  }
}
