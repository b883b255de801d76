import type postgres from "postgres";
import type { ISql, Sql } from "postgres";
import type { TransactionOptions } from "../../engine/store.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { type Datum, isReadFromBytes } from "./codec/datum.ts";
import { resolveConnection } from "./connection/connection-settings.ts";
import { createPool } from "./connection/create-pool.ts";
import { probe } from "./connection/probe.ts";
import { cancelWhenDue } from "./keep-cancelling.ts";
import { Admission } from "./pool/admission.ts";

/** SQL with its parameters. Each travels as PostgreSQL's own text, so the driver converts nothing. */
export interface Statement {
  readonly text: string;
  readonly parameters?: readonly (string | null)[];
  readonly gate?: RowGate;
}

/** Decides for each row, as it arrives, whether it joins the result. */
export interface RowGate {
  admit(row: Row, result: SqlResult, statement: Sent<unknown>): boolean;
}

export type Row = readonly Datum[];

export interface SqlResult extends ReadonlyArray<Row> {
  readonly command: string;
  readonly count: number | null;
  readonly columns: readonly { readonly name: string; readonly type: number }[] | null;
  /** The last rows did not fit in memory. This is what the first of them ended in, if that is as short as a count. */
  readonly leftOut?: { readonly lastValue: Datum };
}

export interface Connection {
  run(statement: Statement, signal?: CallSignal): Promise<SqlResult>;
}

export interface Sent<Result = SqlResult> extends Promise<Result> {
  cancel(): unknown;
}

export interface ReservedConnection {
  /** Sends a statement at once. Statements run in the order in which they were sent. */
  run(statement: Statement): Sent;
  /** The same for several. If one fails, those behind it do not run. */
  runTogether(statements: readonly Statement[]): Sent<SqlResult[]>;
  release(): void;
}

export interface Pool extends Connection {
  /** Runs statements in order, as one transaction and in one round trip. */
  runTogether(statements: readonly Statement[], signal?: CallSignal): Promise<readonly SqlResult[]>;
  reserve(signal?: CallSignal, options?: ReserveOptions): Promise<ReservedConnection>;
}

export type ReserveOptions = Pick<TransactionOptions, "nested" | "afterDeadlock">;

/** As a pool it is the callers' connections, without the wait for a turn. `AdmittedPool` adds that. */
export interface Database extends Pool {
  /** The driver, for our own tables and the catalog, where its conversions do no harm. */
  readonly sql: Sql;
  /** A pooler such as PgBouncer is in between, so nothing may depend on keeping a session. */
  readonly pooled: boolean;
  /** Connections that no call can take: for the feed, channels, pruning and the probe. */
  readonly upkeep: Pool;
  readonly admission: Admission;
  readonly timeoutMs: number | undefined;
  close(): Promise<void>;
}

export interface DatabaseOptions {
  readonly poolSize?: number;
  readonly statementTimeoutMs?: number;
  /** A pooler does not pass this on. */
  readonly idleTransactionMs?: number;
}

/** Four tasks can take long: the two that run watches' queries, the retry of blocked ones, and pruning. The rest are quick. */
const upkeepConnections = 5;

/** The settings on which the text of values depends. Poolers pass these two on, and refuse the rest. */
const portableSettings = { TimeZone: "UTC", DateStyle: "ISO" };
const directSettings = { ...portableSettings, IntervalStyle: "postgres", extra_float_digits: 1 };

/** Connects, or throws a `SetupError` that says in one line why it cannot. */
export async function openDatabase(url: string, options: DatabaseOptions = {}): Promise<Database> {
  const target = resolveConnection(url);
  const pooled = await probe(target);
  const settings = {
    // One caller's statement never waits behind another's lock, and cancelling it cannot hit another's.
    max_pipeline: 1,
    prepare: !pooled,
    query_timeout: (options.statementTimeoutMs ?? 0) / 1000,
    backoff: (attempt: number) => Math.min(0.05 * attempt, 1),
    fetch_types: false,
    onnotice: () => {},
    connection: pooled
      ? portableSettings
      : { ...directSettings, idle_in_transaction_session_timeout: options.idleTransactionMs ?? 0 },
  };
  const { poolSize = 20, statementTimeoutMs: timeoutMs } = options;
  const sql = createPool(target, { ...settings, max: poolSize });
  // If all who hold a connection waited for a second from the same pool, none would get one.
  const spare = createPool(target, { ...settings, max: 4, idle_timeout: 60, queue_timeout: 30 });
  const upkeep = createPool(target, { ...settings, max: upkeepConnections, idle_timeout: 60 });
  return {
    ...poolOn(sql, spare, timeoutMs),
    sql,
    pooled,
    upkeep: poolOn(upkeep, spare, timeoutMs),
    admission: new Admission(poolSize),
    timeoutMs,
    async close() {
      await Promise.all([sql, spare, upkeep].map((one) => one.end({ timeout: 5 })));
    },
  };
}

function poolOn(sql: Sql, spare: Sql, timeoutMs: number | undefined): Pool {
  return {
    run(statement, signal) {
      const sent = run(sql, statement);
      cancelWhenDue(sent, timeoutMs, signal);
      return sent;
    },
    runTogether(statements, signal) {
      const batch = runTogether(sql, statements);
      cancelWhenDue(batch, timeoutMs, signal);
      return batch;
    },
    async reserve(signal, options) {
      const reserving = (options?.nested ? spare : sql).reserve();
      const reserved = await (signal ? reserving.signal(forDriver(signal)) : reserving);
      return {
        run: (statement) => run(reserved, statement),
        runTogether: (statements) => runTogether(reserved, statements),
        release: () => reserved.release(),
      };
    },
  };
}

/**
 * A parameter of type `unknown` is typed by the server from its context, as an untyped one is. But the driver then
 * sends it as it is, without a round trip to ask for that type, and without encoding JSON a second time.
 */
const unknownType = 705;

const parserOf = ({ type, parser }: postgres.Column<string>): typeof parser | null =>
  isReadFromBytes(type) ? parser : null;

/**
 * The driver closes a connection's oldest statement once it has 1,000. If that message is skipped behind an error, the
 * statement's next use fails. Others can be tried again, but these decide what a failure undoes.
 */
const controlsTransaction = /^(BEGIN|COMMIT|ROLLBACK|SAVEPOINT|RELEASE)\b/;

function toQuery(
  sql: ISql,
  { text, parameters = [] }: Statement,
): postgres.PendingValuesQuery<(postgres.Row & Iterable<postgres.Row>)[]> {
  const typed = parameters.map((parameter) => sql.typed(parameter, unknownType));
  const prepare = parameters.length > 0 || !controlsTransaction.test(text);
  return sql.unsafe(text, typed, { prepare, simple: false }).parsers(parserOf).values();
}

function run(sql: ISql, statement: Statement): Sent {
  const query = toQuery(sql, statement);
  if (statement.gate) passThrough(statement.gate, query, query);
  return query.execute();
}

/** With `forEach` the driver keeps no row, and hands over the result that it would have put it in. */
function passThrough(gate: RowGate, query: ReturnType<typeof toQuery>, sent: Sent<unknown>): void {
  void query.forEach((row, given) => {
    const result = given as unknown as SqlResult & Row[];
    if (gate.admit(row as Row, result, sent)) result.push(row as Row);
  });
}

function runTogether(sql: Pick<Sql, "batch"> & ISql, statements: readonly Statement[]): Sent<SqlResult[]> {
  // The driver's types do not say that it batches queries that give their rows as lists, or that a batch is a query.
  const queries = statements.map((statement) => toQuery(sql, statement));
  const batch = sql.batch(queries as unknown as postgres.PendingQuery<postgres.Row[]>[]);
  // Only now, since `forEach` would start a query that is not yet part of a batch.
  for (const [at, query] of queries.entries()) {
    const gate = statements[at]?.gate;
    if (gate) passThrough(gate, query, batch as unknown as Sent<unknown>);
  }
  return (batch as unknown as { execute(): Sent<SqlResult[]> }).execute();
}

/** The driver only reads `aborted`, and listens. */
function forDriver(signal: CallSignal): AbortSignal {
  return signal as AbortSignal;
}
