import { PostgresError } from "postgres";
import type { ChainedInsert, Insert } from "../../engine/query.ts";
import {
  type Bulk,
  CommitError,
  KeyTakenError,
  type Reply,
  type ReplyKey,
  type Rows,
  type Sequence,
  type Transaction,
  type TransactionOptions,
} from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { CallError, invalidRequest, RequestError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { addChainWithin } from "./add-chain.ts";
import { SqlBulk } from "./bulk.ts";
import type { ReservedConnection, SqlResult } from "./database.ts";
import { InsertBatch } from "./insert-batch.ts";
import { auditStatement } from "./internal/audit.ts";
import { advisoryClaimStatement, claimStatement } from "./internal/claims.ts";
import { reserveKeyStatement, saveReplyStatement } from "./internal/replies.ts";
import { Pipeline } from "./pipeline.ts";
import { readSequence } from "./sequences.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { canMerge } from "./sql/insert-sql.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";
import { type Purpose, SqlStatements } from "./statements.ts";
import { translateError } from "./translate-error.ts";

const levels = { readCommitted: "READ COMMITTED", repeatableRead: "REPEATABLE READ", serializable: "SERIALIZABLE" };

interface SqlTransactionOptions extends TransactionOptions {
  readonly signal: CallSignal | undefined;
  readonly hasSchema: boolean;
}

export class SqlTransaction extends SqlStatements implements Transaction {
  readonly #pipeline: Pipeline;
  readonly #options: SqlTransactionOptions;
  readonly #written = new Set<DataSource>();
  #wrote = false;
  #batch: InsertBatch | undefined;

  constructor(connection: ReservedConnection, layoutOf: LayoutOf, options: SqlTransactionOptions) {
    super(layoutOf);
    this.#pipeline = new Pipeline(connection, `BEGIN ISOLATION LEVEL ${levels[options.isolation]}`, options.signal);
    this.#options = options;

    // The lock may be held by the transaction around this one: a deadlock that PostgreSQL cannot see.
    if (options.nested) started(this.#pipeline.send({ text: "SET LOCAL lock_timeout = '5s'" }));
  }

  /** Holds an insert back until the engine has made all the calls that it can make without waiting. */
  override async insert(insert: Insert): Promise<Rows> {
    if (this.#options.oneByOne) return super.insert(insert);
    if (this.#batch?.take(insert)) return this.#batch.last();
    if (!canMerge(insert, this.layoutOf)) return super.insert(insert);
    this.#flush();
    this.#batch = new InsertBatch(insert, this.layoutOf);
    queueMicrotask(() => this.#flush());
    return this.#batch.last();
  }

  async addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined> {
    if (this.#options.oneByOne) return undefined;
    for (const { source } of inserts) this.#written.add(source);
    return addChainWithin(inserts, this.layoutOf, (statement) => this.send(statement, { writes: true }));
  }

  async claim(source: DataSource, fields: readonly Field[], names: readonly string[]): Promise<void> {
    if (!this.#options.hasSchema && this.#options.isolation !== "readCommitted") {
      throw invalidRequest(
        "Without its dsrpc schema, the server can keep isUnique and onRemove only at readCommitted.",
        "notSupported",
      );
    }
    const statement = (this.#options.hasSchema ? claimStatement : advisoryClaimStatement)(
      this.layoutOf(source),
      fields,
      names,
    );
    await this.send(statement, { writes: true });
  }

  async audit(source: DataSource, records: readonly DSRecord[]): Promise<void> {
    await this.send(auditStatement(source, records), { writes: true });
  }

  sequenceOf(source: DataSource, field: Field): Promise<Sequence | undefined> {
    return readSequence(this.layoutOf(source), field, (statement) => this.send(statement, { writes: false }));
  }

  async bulk(source: DataSource): Promise<Bulk> {
    return new SqlBulk(source, this.layoutOf, (statement, purpose) => this.send(statement, purpose));
  }

  async reserveKey(key: ReplyKey): Promise<void> {
    try {
      await this.send(reserveKeyStatement(key), { writes: true });
    } catch (error) {
      const taken =
        error instanceof RequestError && error.cause instanceof PostgresError && error.cause.code === "23505";
      throw taken ? new KeyTakenError() : error;
    }
  }

  async commit(reply?: Reply): Promise<void> {
    this.#options.signal?.throwIfAborted();
    const saving = reply && started(this.send(saveReplyStatement(reply.key, reply.result), { writes: true }));
    let rows: SqlResult;
    try {
      rows = await this.#pipeline.end("COMMIT");
    } catch (error) {
      throw this.#commitError(error);
    }
    if (rows.command === "COMMIT") return;
    // After a failed statement, PostgreSQL answers a commit by rolling back.
    await saving;
    throw new RequestError("The transaction had failed, and was rolled back.", { reason: "databaseError" });
  }

  async rollback(): Promise<void> {
    if (!this.#pipeline.ended) await this.#pipeline.end("ROLLBACK").catch(() => {});
  }

  protected async send(statement: BuiltStatement, { source, writes }: Purpose): Promise<SqlResult> {
    this.#flush();
    this.#wrote ||= writes;
    if (writes && source) this.#written.add(source);
    let rows: SqlResult;
    try {
      rows = await this.#pipeline.send(statement);
    } catch (error) {
      throw translateError(error, { statement, layout: source && this.layoutOf(source), signal: this.#options.signal });
    }
    if (!this.#pipeline.neverBegan) return rows;
    throw new CallError(
      this.#wrote ? "unknown" : "failed_precondition",
      "The database refused to begin the transaction.",
      this.#wrote ? { reason: "outcomeUnknown" } : undefined,
    );
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    batch?.send((statement, purpose) => this.send(statement, purpose));
  }

  #commitError(error: unknown): unknown {
    const constraint = error instanceof PostgresError ? error.constraint_name : undefined;
    const sources = [...this.#written].filter((source) =>
      this.layoutOf(source).table?.constraints.has(constraint ?? ""),
    );
    const translated = translateError(error, { layout: sources[0] && this.layoutOf(sources[0]), commits: this.#wrote });
    return translated instanceof RequestError ? new CommitError(translated, sources) : translated;
  }
}
