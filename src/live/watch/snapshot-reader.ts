import { EngineCall, type EngineTransaction, type Runtime } from "../../engine/engine.ts";
import { type Transaction, TransientError } from "../../engine/store.ts";
import { callerFor } from "../../model/caller.ts";
import { invalidRequest, RequestError } from "../../model/errors.ts";
import type { DSResponse } from "../../model/response.ts";
import { sql } from "../../model/sql-template.ts";
import { isOutage } from "../stream/subscription-error.ts";
import { callFor, type WatchPlan } from "./plan-watch.ts";

/** Clients reopen their streams often, and a cancel takes a new connection, so only slow queries are cancelled. */
const cancelAfterMs = 2000;

/** A database that only some watches read is out of reach. Other watches must not wait for it. */
export class SourceOutage extends RequestError {}

/** Runs watches' fetches, one at a time, under the snapshot from which the feed is read. */
export class SnapshotReader {
  readonly session: Transaction;
  readonly #transaction: EngineTransaction;
  readonly #runtime: Runtime;
  readonly signal: AbortSignal;
  #hasSavepoint = false;

  private constructor(transaction: EngineTransaction, runtime: Runtime, signal: AbortSignal) {
    this.session = transaction.statements;
    this.#transaction = transaction;
    this.#runtime = runtime;
    this.signal = signal;
  }

  /** The transaction never commits: a fetch handler that saved something would wake its own watch for ever. */
  static async run<T>(runtime: Runtime, signal: AbortSignal, body: (reader: SnapshotReader) => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    const cancelling = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const cancelSoon = (): void => {
      timer = setTimeout(() => cancelling.abort(signal.reason), cancelAfterMs).unref();
    };
    signal.addEventListener("abort", cancelSoon);
    let transaction: EngineTransaction | undefined;
    try {
      const call = new EngineCall(runtime, { caller: callerFor("server"), kind: "watch", signal: cancelling.signal });
      transaction = await call.begin("repeatableRead");
      return await body(new SnapshotReader(transaction, runtime, signal));
    } finally {
      signal.removeEventListener("abort", cancelSoon);
      clearTimeout(timer);
      await transaction?.rollback();
    }
  }

  /** A fetch that fails is rolled back to a savepoint, so the next can use the same snapshot. */
  async fetch(plan: WatchPlan): Promise<DSResponse> {
    this.signal.throwIfAborted();
    if (!this.#hasSavepoint) await this.session.runSql(sql`SAVEPOINT watch`);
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
