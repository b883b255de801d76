import { PostgresError } from "postgres";
import type { SessionOptions } from "../../engine/store.ts";
import { type CallSignal, LightSignal } from "../../model/runtime/call-signal.ts";
import type { Database, Row, SqlResult, Statement } from "./database.ts";
import { runAfter } from "./identities.ts";
import { AdmittedPool } from "./pool/admitted-pool.ts";
import { metered, rowCost, withGate } from "./row-meter.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { differOnlyInValues, jointStatement, type Lookup, loneStatement } from "./sql/lookup-sql.ts";

/** One connection reads them in turn, so on a cold disk the last waits for all the others. */
const maxTogether = 32;

/** Cancelled, or past one of the database's own time limits. Each would only wait as long again. */
const gaveUpWaiting = ["57014", "55P03"];

/**
 * Sends the lookups that arrive in one turn of the event loop as one statement, where they differ only in their values.
 * Waking a database process costs both ends more than finding a row does: with 16 callers, this nearly doubles the rate.
 * Each is sent after it was asked for, so it misses no earlier write, and all need the same locks, so none waits for another's.
 */
export class Lookups {
  readonly #database: Database;
  readonly #layoutOf: LayoutOf;
  #gathering: Waiter[][] = [];

  constructor(database: Database, layoutOf: LayoutOf) {
    this.#database = database;
    this.#layoutOf = layoutOf;
  }

  /** Fails as `runAfter` would for the lookup's lone statement. Only those with the same `before` go together. */
  run(lookup: Lookup, before: readonly Statement[] | undefined, session: SessionOptions): Promise<readonly Row[]> {
    if (this.#gathering.length === 0) setImmediate(() => this.#sendAll());
    const waiter = new Waiter(lookup, before, session);
    const alike = this.#gathering.find((group) => group.length < maxTogether && (group[0] as Waiter).isLike(waiter));
    if (alike) alike.push(waiter);
    else this.#gathering.push([waiter]);
    return waiter.rows;
  }

  #sendAll(): void {
    const groups = this.#gathering;
    this.#gathering = [];
    for (const group of groups) {
      if (group.length === 1) this.#sendEach(group);
      else void this.#sendTogether(group);
    }
  }

  #sendEach(group: readonly Waiter[]): void {
    for (const { lookup, before, session, signal, resolve, reject } of group) {
      const pool = new AdmittedPool(this.#database, session);
      const run = (statement: Statement): Promise<SqlResult> => runAfter(pool, before, statement, signal);
      metered(loneStatement(lookup), session.caller.memory, "refuse", run).then(resolve, reject);
    }
  }

  async #sendTogether(group: readonly Waiter[]): Promise<void> {
    const everyone = new LightSignal();
    const stopListening = onLeaving(group, everyone);
    try {
      const lookups = group.map(({ lookup }) => lookup);
      // As nobody's, so that none of them waits for another's turn.
      const pool = new AdmittedPool(this.#database, { footprint: group[0]?.session.footprint });
      const gate = {
        admit(row: Row): false {
          group[Number(row.at(-1)) - 1]?.add(row);
          return false;
        },
      };
      await runAfter(pool, group[0]?.before, withGate(jointStatement(lookups, this.#layoutOf), gate), everyone);
      for (const { resolve, found } of group) resolve(found);
    } catch (error) {
      // The fault may lie with one's values or row, and must not fail the others.
      if (error instanceof PostgresError && !gaveUpWaiting.includes(error.code)) this.#sendEach(group);
      else for (const { reject } of group) reject(error);
    } finally {
      stopListening();
    }
  }
}

class Waiter {
  readonly lookup: Lookup;
  readonly before: readonly Statement[] | undefined;
  readonly #identity: string | undefined;
  readonly session: SessionOptions;
  readonly signal: CallSignal | undefined;
  readonly found = Array.of<Row>();
  resolve!: (rows: readonly Row[]) => void;
  reject!: (reason: unknown) => void;
  readonly rows = new Promise<readonly Row[]>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  constructor(lookup: Lookup, before: readonly Statement[] | undefined, session: SessionOptions) {
    this.lookup = lookup;
    this.before = before;
    this.#identity = before && JSON.stringify(before);
    this.session = session;
    this.signal = session.signal;
  }

  /** Takes a row of a joint statement. If it does not fit in memory, only this lookup fails. */
  add(row: Row): void {
    const { memory } = this.session.caller;
    const cost = rowCost(row);
    if (!memory || memory.tryTake(cost)) this.found.push(row);
    else this.reject(memory.refuse(cost));
  }

  isLike(other: Waiter): boolean {
    return this.#identity === other.#identity && differOnlyInValues(this.lookup, other.lookup);
  }
}

/** Fails each lookup as soon as its caller leaves, and aborts `everyone` after the last. Returns what stops that. */
function onLeaving(group: readonly Waiter[], everyone: LightSignal): () => void {
  const check = (): void => {
    for (const { signal, reject } of group) if (signal?.aborted) reject(signal.reason);
    if (group.every(({ signal }) => signal?.aborted)) everyone.abort(group[0]?.signal?.reason);
  };
  for (const { signal } of group) signal?.addEventListener("abort", check);
  check();
  return () => {
    for (const { signal } of group) signal?.removeEventListener("abort", check);
  };
}
