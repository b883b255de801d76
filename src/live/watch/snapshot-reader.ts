import { EngineCall, type EngineTransaction, type Runtime } from "../../engine/engine.ts";
import { type Transaction, TransientError } from "../../engine/store.ts";
import { serverCaller } from "../../model/caller.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { DSResponse } from "../../model/response.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { inOrder } from "../../model/runtime/started.ts";
import { sql } from "../../model/sql-template.ts";
import { isOutage } from "../stream/subscription-error.ts";
import { type BlockedQueries, QueryBlocked } from "./blocked-queries.ts";
import { callFor, type WatchPlan } from "./plan-watch.ts";

/** Clients reopen their streams often, and a cancel takes a new connection, so only slow queries are cancelled. */
const cancelAfterMs = 2000;

/** How long a query waits for a lock before it is put off. Meanwhile it holds back all that share its snapshot. */
const lockWaitMs = 100;

export interface ReaderOptions {
  /** `feed` for work that all of the node's watchers wait for. */
  readonly kind: "feed" | "watch";
  readonly signal: AbortSignal;
  /** Queries that are among these are not tried, and those that meet a lock are added. */
  readonly blocked?: BlockedQueries;
  /** Where rows are counted as they arrive. */
  readonly memory: MemoryAccount;
}

/** A database that only some watches read is out of reach. Other watches must not wait for it. */
export class SourceOutage extends RequestError {}

/** Runs watches' fetches, one at a time, under the snapshot from which the feed is read. */
export class SnapshotReader {
  readonly session: Transaction;
  readonly #transaction: EngineTransaction;
  readonly #runtime: Runtime;
  readonly signal: AbortSignal;
  readonly memory: MemoryAccount;
  readonly #blocked: BlockedQueries | undefined;
  #hasSavepoint = false;

  private constructor(transaction: EngineTransaction, runtime: Runtime, { signal, blocked, memory }: ReaderOptions) {
    this.session = transaction.statements;
    this.#transaction = transaction;
    this.#runtime = runtime;
    this.signal = signal;
    this.memory = memory;
    this.#blocked = blocked;
  }

  /** The transaction never commits: a fetch handler that saved something would wake its own watch for ever. */
  static async run<T>(
    runtime: Runtime,
    options: ReaderOptions,
    body: (reader: SnapshotReader) => Promise<T>,
  ): Promise<T> {
    const { kind, signal, memory } = options;
    signal.throwIfAborted();
    const cancelling = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const cancelSoon = (): void => {
      timer = setTimeout(() => cancelling.abort(signal.reason), cancelAfterMs).unref();
    };
    signal.addEventListener("abort", cancelSoon);
    let transaction: EngineTransaction | undefined;
    try {
      const call = new EngineCall(runtime, { caller: { ...serverCaller, memory }, kind, signal: cancelling.signal });
      transaction = await call.begin("repeatableRead");
      return await body(new SnapshotReader(transaction, runtime, options));
    } finally {
      signal.removeEventListener("abort", cancelSoon);
      clearTimeout(timer);
      await transaction?.rollback();
    }
  }

  /** A fetch that fails is rolled back to a savepoint, so the next can use the same snapshot. */
  async fetch(plan: WatchPlan): Promise<DSResponse> {
    this.signal.throwIfAborted();
    if (this.#blocked?.has(plan)) throw new QueryBlocked();
    if (!this.#hasSavepoint) {
      const statements = [sql`SELECT set_config('lock_timeout', ${lockWaitMs}, true)`, sql`SAVEPOINT watch`];
      await inOrder(statements.map((statement) => this.session.runSql(statement)));
    }
    this.#hasSavepoint = true;

    try {
      const fetch =
        plan.fetch ?? callFor(this.#runtime, plan.watcher, { signal: this.signal }).prepareFetch(plan.request);
      const response = fetch.readIn(this.#transaction);
      return this.#requireAllRows(await (plan.fetch ? response : this.#withTimeout(response)), plan);
    } catch (error) {
      if (error instanceof TransientError) throw error;
      // This fails too if it is the main database that is out of reach.
      await this.session
        .runSql(sql`ROLLBACK TO watch`)
        .catch((cause) => Promise.reject(isOutage(error) ? error : cause));
      if (error instanceof RequestError && error.reason === "locked") {
        this.#blocked?.add(plan);
        throw new QueryBlocked();
      }
      throw isOutage(error)
        ? new SourceOutage("A database that this watch reads cannot be reached.", { reason: "databaseUnreachable" })
        : error;
    }
  }

  /** A handler that never answers would block every watch behind it. */
  #withTimeout(response: Promise<DSResponse>): Promise<DSResponse> {
    const { statementTimeoutMs } = this.#runtime.limits;
    const message = `The fetch took longer than the limit statementTimeoutMs of ${statementTimeoutMs}.`;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(
        () => reject(new RequestError(message, { reason: "statementTimeout" })),
        statementTimeoutMs,
      ).unref();
      response.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  #requireAllRows(response: DSResponse, { isWindow }: WatchPlan): DSResponse {
    const { records, startRow = 0, totalRows = 0 } = response;
    if (isWindow || records.length < this.#runtime.limits.maxRows || totalRows <= startRow + records.length) {
      return response;
    }
    throw invalidRequest(
      `More rows match than the limit maxRows of ${records.length}. Add criteria, or an endRow.`,
      "tooManyRows",
    );
  }
}
