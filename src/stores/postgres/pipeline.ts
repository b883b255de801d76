import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { ReservedConnection, Sent, SqlResult, Statement } from "./database.ts";
import { lastResult } from "./identities.ts";
import { keepCancelling } from "./keep-cancelling.ts";

/** The statements of one transaction, sent without waiting for each other. */
export class Pipeline {
  readonly #connection: ReservedConnection;
  readonly #signal: CallSignal | undefined;
  /** Oldest first. */
  readonly #unanswered = new Set<Sent<unknown>>();
  readonly #cancel = (): void => {
    // Cancelling the running statement fails the transaction, and with it all that are behind.
    const [running] = this.#unanswered;
    if (running) void keepCancelling(running);
  };
  #ended = false;
  /** BEGIN failed, so what followed it may have been saved statement by statement. */
  neverBegan = false;

  constructor(connection: ReservedConnection, begin: string, signal?: CallSignal) {
    this.#connection = connection;
    this.#signal = signal;
    signal?.addEventListener("abort", this.#cancel);
    // It is never cancelled, for that reason.
    connection.run({ text: begin }).catch((error: { severity?: string }) => {
      this.neverBegan = error.severity === "ERROR";
    });
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** The statement runs only if all of `before` have succeeded. */
  async send(statement: Statement, before?: readonly Statement[]): Promise<SqlResult> {
    // After the end, a statement of a handler that is still running would be a transaction of its own.
    if (this.#ended) throw new Error("The transaction has ended");
    this.#signal?.throwIfAborted();
    const batch = before && this.#connection.runTogether([...before, statement]);
    const sent = batch ?? this.#connection.run(statement);
    this.#unanswered.add(sent);
    try {
      const rows = await (batch ? lastResult(batch) : (sent as Sent));
      this.#unanswered.delete(sent);
      // The cancel came too late for this one.
      if (this.#signal?.aborted) this.#cancel();
      return rows;
    } catch (error) {
      this.#unanswered.delete(sent);
      throw error;
    }
  }

  /** Sends the last statement, which nothing cancels, and gives the connection back. */
  async end(text: "COMMIT" | "ROLLBACK"): Promise<SqlResult> {
    this.#ended = true;
    try {
      return await this.#connection.run({ text });
    } finally {
      this.#signal?.removeEventListener("abort", this.#cancel);
      this.#connection.release();
    }
  }
}
