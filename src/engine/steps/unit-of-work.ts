import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { CallError } from "../../model/errors.ts";
import type { Isolation } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Call } from "../call/call.ts";
import type { Planning } from "../call/planning.ts";
import type { Obligation } from "../plan/obligations.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Reply, Statements, Transaction, TransactionOptions } from "../store.ts";
import { KeyCounter } from "./key-counter.ts";

/** Plans and runs a request that server code makes. */
export type Perform = (work: UnitOfWork, planning: Planning, options: StepOptions) => Promise<DSResponse>;

export interface WorkOptions extends TransactionOptions {
  readonly isContended?: boolean;
  readonly guardsAdds?: boolean;
}

/** One attempt at something that is saved whole or not at all. */
export class UnitOfWork {
  readonly call: Call;
  readonly session: Statements;
  readonly isolation: Isolation;
  /** Another transaction of the same call is open around this one. */
  readonly nested: boolean;
  /** An earlier attempt met another transaction. */
  readonly isContended: boolean;
  /**
   * Requests run one at a time, and under `rowSecurity` each add has a savepoint. A queue does so only after an add was
   * refused. Other work cannot start again so cheaply.
   */
  readonly guardsAdds: boolean;
  readonly perform: Perform;
  readonly afterCommit: (() => unknown)[] = [];
  readonly afterRollback: (() => unknown)[] = [];
  /** A failure that left the transaction half done. It cannot commit, even if the app's code caught the error. */
  abortedBy: { readonly error: unknown } | undefined;
  readonly #transaction: Transaction | undefined;
  #counters: Map<Field, KeyCounter> | undefined;

  /** With no transaction, each statement commits by itself. */
  constructor(call: Call, transaction: Transaction | undefined, options: WorkOptions, perform: Perform) {
    this.call = call;
    this.session = transaction ?? call.session;
    this.isolation = options.isolation;
    this.nested = options.nested === true;
    this.isContended = options.isContended === true;
    this.guardsAdds = options.guardsAdds === true;
    this.perform = perform;
    this.#transaction = transaction;
  }

  get inTransaction(): boolean {
    return this.#transaction !== undefined;
  }

  get transaction(): Transaction {
    if (!this.#transaction) throw new Error("A step that needs a transaction was run without one");
    return this.#transaction;
  }

  counterOf(source: DataSource, field: Field): KeyCounter {
    this.#counters ??= new Map();
    const counter = this.#counters.get(field) ?? new KeyCounter(this.transaction, source, field);
    this.#counters.set(field, counter);
    return counter;
  }

  /** The fields whose sequences have yet to be moved past the keys that an import has brought. */
  countersBehind(source: DataSource): (readonly [Field, KeyCounter])[] {
    return [...(this.#counters ?? [])].filter(([field, { isBehind }]) => isBehind && source.fields.includes(field));
  }

  async commit(reply?: Reply): Promise<void> {
    await this.transaction.commit(reply);
    this.afterRollback.length = 0;
    if (this.afterCommit.length > 0) await this.runHooks("afterCommit");
  }

  /** Never fails, and does nothing after a commit. */
  async rollback(cause?: unknown): Promise<void> {
    await this.transaction.rollback();
    // When the commit's outcome is unknown, neither kind of hook can truthfully run.
    if (!(cause instanceof CallError && cause.code === "unknown")) await this.runHooks("afterRollback");
  }

  /** The outcome is settled by now, so a hook that fails can only be logged. */
  async runHooks(kind: "afterCommit" | "afterRollback"): Promise<void> {
    for (const hook of this[kind].splice(0)) {
      try {
        await hook();
      } catch (error) {
        this.call.runtime.log.error({ err: error }, `Work registered with ${kind} failed`);
      }
    }
  }
}

export interface StepOptions {
  readonly skipAudit?: boolean;
  /** How many handlers and validators are running around this request. */
  readonly depth: number;
  /** Whether what precedes an add in its queue has seen to one of its obligations already. */
  isFulfilled?(obligation: Obligation, add: Resolved): boolean;
}
