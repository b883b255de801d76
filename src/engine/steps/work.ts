import type { Isolation } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Call } from "../call/call.ts";
import type { Planning } from "../call/planning.ts";
import type { Session, Transaction } from "../store.ts";
import type { StepOptions } from "./step.ts";

/** Plans and runs a request that server code makes. */
export type Perform = (work: Work, planning: Planning, options: StepOptions) => Promise<DSResponse>;

/** One attempt at something that is saved whole or not at all. */
export class Work {
  readonly call: Call;
  readonly session: Session;
  readonly isolation: Isolation;
  readonly perform: Perform;
  readonly afterCommit: (() => unknown)[] = [];
  readonly afterRollback: (() => unknown)[] = [];
  /** A failure that left the transaction half done. It cannot commit, even if the app's code caught the error. */
  spoiledBy: { readonly error: unknown } | undefined;
  /** Another transaction of the same call is open around this one. */
  nested = false;
  readonly #transaction: Transaction | undefined;

  constructor(call: Call, session: Session | Transaction, isolation: Isolation, perform: Perform) {
    this.call = call;
    this.session = session;
    this.isolation = isolation;
    this.perform = perform;
    this.#transaction = "commit" in session ? session : undefined;
  }

  get inTransaction(): boolean {
    return this.#transaction !== undefined;
  }

  get transaction(): Transaction {
    if (!this.#transaction) throw new Error("A step that needs a transaction was run without one");
    return this.#transaction;
  }

  /** The outcome is settled by now, so a hook that fails can only be logged. */
  async runHooks(kind: "afterCommit" | "afterRollback"): Promise<void> {
    for (const hook of this[kind]) {
      try {
        await hook();
      } catch (error) {
        this.call.runtime.log.error({ err: error }, `Work registered with ${kind} failed`);
      }
    }
  }
}
