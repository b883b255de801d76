import { CallError } from "../../../model/errors.ts";
import type { CallSignal } from "../../../model/runtime/call-signal.ts";
import type { Database, Pool, ReservedConnection, ReserveOptions, SqlResult, Statement } from "../database.ts";
import { type Demand, type Release, WaitedTooLong } from "./admission.ts";

/** The callers' pool as one of them has it: each use first waits for its turn. */
export class AdmittedPool implements Pool {
  readonly #database: Database;
  readonly #demand: Demand;

  constructor(database: Database, demand: Demand) {
    this.#database = database;
    this.#demand = demand;
  }

  run(statement: Statement, signal?: CallSignal): Promise<SqlResult> {
    return this.#inTurn(signal, () => this.#database.run(statement, signal));
  }

  runTogether(statements: readonly Statement[], signal?: CallSignal): Promise<readonly SqlResult[]> {
    return this.#inTurn(signal, () => this.#database.runTogether(statements, signal));
  }

  async reserve(signal?: CallSignal, options: ReserveOptions = {}): Promise<ReservedConnection> {
    // It has a place already, and its connection is not one of these.
    if (options.nested) return this.#database.reserve(signal, options);
    const release = await this.#enter(signal, options.afterDeadlock);
    try {
      const connection = await this.#database.reserve(signal);
      return {
        ...connection,
        release() {
          connection.release();
          release();
        },
      };
    } catch (error) {
      release();
      throw error;
    }
  }

  #inTurn<T>(signal: CallSignal | undefined, send: () => Promise<T>): Promise<T> {
    const sendAndRelease = (release: Release): Promise<T> => {
      try {
        const sent = send();
        sent.then(release, release);
        return sent;
      } catch (error) {
        release();
        throw error;
      }
    };
    const entry = this.#enter(signal);
    return typeof entry === "function" ? sendAndRelease(entry) : entry.then(sendAndRelease);
  }

  #enter(signal: CallSignal | undefined, afterDeadlock?: boolean): Release | Promise<Release> {
    const { admission, timeoutMs } = this.#database;
    const entry = admission.enter(this.#demand, signal, { afterDeadlock, timeoutMs });
    return typeof entry === "function" ? entry : entry.catch(explainTimeout);
  }
}

function explainTimeout(error: unknown): never {
  if (!(error instanceof WaitedTooLong)) throw error;
  const message = "No connection to the database came free within the limit statementTimeoutMs. Nothing was saved.";
  throw new CallError("deadline_exceeded", message, { reason: "statementTimeout" });
}
