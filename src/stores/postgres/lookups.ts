import { PostgresError } from "postgres";
import { type CallSignal, LightSignal } from "../../model/runtime/call-signal.ts";
import type { Database, Row } from "./database.ts";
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

  /** Fails as `Database.run` would for the lookup's lone statement. */
  run(lookup: Lookup, signal?: CallSignal): Promise<readonly Row[]> {
    if (this.#gathering.length === 0) setImmediate(() => this.#sendAll());
    const waiter = new Waiter(lookup, signal);
    const alike = this.#gathering.find(
      (group) => group.length < maxTogether && differOnlyInValues((group[0] as Waiter).lookup, lookup),
    );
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
    for (const { lookup, signal, resolve, reject } of group)
      this.#database.run(loneStatement(lookup), signal).then(resolve, reject);
  }

  async #sendTogether(group: readonly Waiter[]): Promise<void> {
    const everyone = new LightSignal();
    const stopListening = onLeaving(group, everyone);
    try {
      const lookups = group.map(({ lookup }) => lookup);
      const rows = await this.#database.run(jointStatement(lookups, this.#layoutOf), everyone);
      const found = group.map((): Row[] => []);
      for (const row of rows) found[Number(row.at(-1)) - 1]?.push(row);
      for (const [at, { resolve }] of group.entries()) resolve(found[at] as Row[]);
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
  readonly signal: CallSignal | undefined;
  resolve!: (rows: readonly Row[]) => void;
  reject!: (reason: unknown) => void;
  readonly rows = new Promise<readonly Row[]>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  constructor(lookup: Lookup, signal: CallSignal | undefined) {
    this.lookup = lookup;
    this.signal = signal;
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
