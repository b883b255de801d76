import { PostgresError } from "postgres";
import type { ChainedInsert, Insert, Target } from "../../engine/query.ts";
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
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { CallError, invalidRequest, RequestError } from "../../model/errors.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { addChainWithin } from "./add-chain.ts";
import { SqlBulk } from "./bulk.ts";
import { violated } from "./constraint-message.ts";
import type { ReservedConnection, SqlResult, Statement } from "./database.ts";
import { type Identities, resetSession } from "./identities.ts";
import { InsertBatch } from "./insert-batch.ts";
import { auditStatement } from "./internal/audit.ts";
import { advisoryClaimStatement, claimStatement } from "./internal/claims.ts";
import { reserveKeyStatement, saveReplyStatement } from "./internal/replies.ts";
import { Pipeline } from "./pipeline.ts";
import { findRemovable } from "./removable.ts";
import { metered } from "./row-meter.ts";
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
  /** The session's. Chains, bulk work and the commit are theirs. */
  readonly caller: Caller;
  readonly identities: Identities | undefined;
}

/** These read no row, and must work in a transaction that has failed, where nothing can be set. */
const savepointCommand = /^(SAVEPOINT|ROLLBACK TO|RELEASE) /i;

export class SqlTransaction extends SqlStatements implements Transaction {
  readonly #pipeline: Pipeline;
  readonly #options: SqlTransactionOptions;
  /** In the order of their last writes. */
  readonly #written = new Set<DataSource>();
  #wrote = false;
  /** Some statement may have left another role than the connecting one. */
  #hasLeftRole = false;
  #ranAppSql = false;
  #batch: InsertBatch | undefined;

  constructor(connection: ReservedConnection, layoutOf: LayoutOf, options: SqlTransactionOptions) {
    super(layoutOf);
    this.#pipeline = new Pipeline(connection, `BEGIN ISOLATION LEVEL ${levels[options.isolation]}`, options.signal);
    this.#options = options;

    // The lock may be held by the transaction around this one: a deadlock that PostgreSQL cannot see.
    if (options.nested) started(this.#pipeline.send({ text: "SET LOCAL lock_timeout = '5s'" }));
  }

  /** Holds an insert back until the engine has made all the calls that it can make without waiting. */
  override async insert(insert: Insert, caller: Caller): Promise<Rows> {
    if (this.#options.oneByOne) return super.insert(insert, caller);
    if (this.#batch?.take(insert, caller)) return this.#batch.last();
    if (!canMerge(insert, this.layoutOf)) return super.insert(insert, caller);
    this.#flush();
    this.#batch = new InsertBatch(insert, caller, this.layoutOf);
    queueMicrotask(() => this.#flush());
    return this.#batch.last();
  }

  async addChain(inserts: readonly ChainedInsert[]): Promise<readonly Rows[] | undefined> {
    if (this.#options.oneByOne) return undefined;
    for (const { source } of inserts) this.#noteWrite(source);
    const { caller } = this.#options;
    return addChainWithin(inserts, this.layoutOf, (statement) => this.send(statement, { writes: true, caller }));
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

  findRemovable(rows: Pick<Target, "source" | "filter" | "outputs">, caller: Caller): Promise<DSRecord[]> {
    const purpose = { source: rows.source, writes: false, caller };
    return findRemovable(rows, this.layoutOf, (statement) => this.send(statement, purpose));
  }

  sequenceOf(source: DataSource, field: Field): Promise<Sequence | undefined> {
    const role = this.#options.identities?.roleOf(this.#options.caller);
    return readSequence(this.layoutOf(source), field, role, (statement) => this.send(statement, { writes: false }));
  }

  async bulk(source: DataSource): Promise<Bulk> {
    const { caller } = this.#options;
    return new SqlBulk(source, this.layoutOf, (statement, purpose) => this.send(statement, { ...purpose, caller }));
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
    if (this.#hasLeftRole && this.#wrote) this.#restoreIdentity();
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

  protected async send(statement: BuiltStatement, purpose: Purpose): Promise<SqlResult> {
    const { source, writes } = purpose;
    this.#flush();
    this.#wrote ||= writes;
    if (writes && source) this.#noteWrite(source);
    let rows: SqlResult;
    try {
      const before = this.#before(statement, purpose);
      const overflow = purpose.query?.mayEndEarly ? "skipRestOfPage" : "refuse";
      // SQL on our own tables bounds itself, and the feed must go on however short memory is.
      const memory = (source ?? purpose.caller) && this.#options.caller.memory;
      rows = await metered(statement, memory, overflow, (one) => this.#pipeline.send(one, before));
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

  #before({ text }: BuiltStatement, { caller, query, isAppSql }: Purpose): readonly Statement[] | undefined {
    const { identities } = this.#options;
    if (!identities || savepointCommand.test(text)) return undefined;
    const isCallers = caller !== undefined && !caller.isServer;
    const wasLeft = this.#hasLeftRole;
    this.#hasLeftRole ||= isCallers || isAppSql === true;
    this.#ranAppSql ||= isAppSql === true;
    if (isCallers) return identities.before(caller, query);
    return wasLeft || !this.#options.caller.isServer ? [identities.asServer(this.#options.caller)] : undefined;
  }

  /** Deferred triggers run at the commit, under the identity that is set then. If this fails, so does the commit. */
  #restoreIdentity(): void {
    const { identities, caller } = this.#options;
    this.#flush();
    if (this.#ranAppSql) started(this.#pipeline.send(resetSession));
    if (identities) started(this.#pipeline.send(identities.restoring(caller)));
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    batch?.send((statement, purpose) => this.send(statement, purpose));
  }

  #noteWrite(source: DataSource): void {
    this.#written.delete(source);
    this.#written.add(source);
  }

  /** The sources that were written to and have the constraint, or else those that can violate it from afar. */
  #suspects(error: PostgresError): DataSource[] {
    const written = [...this.#written];
    const owners = written.filter((source) =>
      this.layoutOf(source).table?.constraints.has(error.constraint_name ?? ""),
    );
    return owners.length > 0
      ? owners
      : written.filter((source) => violated(error, this.layoutOf(source).table).length > 0);
  }

  #commitError(error: unknown): unknown {
    const sources = error instanceof PostgresError ? this.#suspects(error) : [];
    const last = sources.at(-1);
    const translated = translateError(error, { layout: last && this.layoutOf(last), commits: this.#wrote });
    return translated instanceof RequestError ? new CommitError(translated, sources) : translated;
  }
}
