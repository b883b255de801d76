import type { EngineTransaction, PreparedWrite, ReadyWrite } from "../../engine/engine.ts";
import type { FieldError } from "../../model/response.ts";
import { heapCost } from "../../model/runtime/heap-cost.ts";
import { started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { ImportTarget } from "./import-target.ts";
import { fieldError, type IncomingRow } from "./incoming-row.ts";
import type { Guard, RelatedNames } from "./related-names.ts";
import { RowPlanner } from "./row-planner.ts";
import type { RowWriter } from "./row-writer.ts";
import { storedKeys } from "./stored-keys.ts";

export interface Rejection<Row> {
  readonly row: Row;
  readonly errors: readonly FieldError[];
}

export interface PassSetup {
  readonly transaction: EngineTransaction;
  readonly target: ImportTarget;
  readonly writer: RowWriter;
  readonly guard: Guard;
  /** The pass ends with `TooManyRejected` when more rows than this are bad. */
  readonly tolerance: number;
  /** A row that failed can be tried again. */
  readonly retries: boolean;
}

export class TooManyRejected extends Error {}

const previewRows = 20;

/** Takes the rows of a file once, in order, and keeps count of what became of them. */
export class ImportPass<Row extends IncomingRow> {
  added = 0;
  updated = 0;
  /** What the rows that failed hold of the memory budget. All else goes with its batch. */
  keptCost = 0;
  readonly rejected: Rejection<Row>[] = [];
  readonly preview: DSRecord[] = [];
  readonly #setup: PassSetup;
  readonly #planner: RowPlanner;
  /** The fields by which the source refers to itself. */
  readonly #inward: ReadonlySet<string>;
  /** Rows that refer to a record which a later row may bring. */
  #waiting: Rejection<Row>[] = [];
  #writing: Promise<void> = Promise.resolve();
  /** The bad rows go back in one reply, which is held in memory whole. */
  #rejectedSize = 0;

  constructor(setup: PassSetup) {
    const { source } = setup.target;
    this.#setup = setup;
    this.#planner = new RowPlanner(setup.target);
    const inward = source.parents.filter(({ parent }) => parent === source && setup.retries);
    this.#inward = new Set(inward.flatMap(({ childFields }) => childFields.map(({ name }) => name)));
  }

  /** Returns while the rows are still being written, so that the next ones can be read meanwhile. */
  async take(rows: readonly Row[], related: readonly RelatedNames[]): Promise<void> {
    const { transaction, guard, target } = this.#setup;
    const lookups = related.filter((names) => names.needsStore(rows));
    if (lookups.length > 0 || target.update) await this.#writing;
    let resolved: readonly IncomingRow[] = rows;
    for (const names of lookups) resolved = await names.resolve(transaction, guard, resolved);

    const stored = target.update ? await storedKeys(transaction, guard, target, resolved) : [];
    if (!stored) {
      await this.take(rows.slice(0, rows.length >> 1), related);
      return this.take(rows.slice(rows.length >> 1), related);
    }
    const plans = resolved.map((row, at) => this.#plan(row, stored[at]));
    await this.#writing;
    this.#writing = started(this.#write(rows, plans));
  }

  /** Tries the rows that were waiting for others, for as long as any gets through. */
  async finish(related: readonly RelatedNames[]): Promise<void> {
    await this.#writing;
    for (let before = Number.POSITIVE_INFINITY; this.#waiting.length > 0 && this.#waiting.length < before; ) {
      // Backwards, since they refer to later rows.
      const rows = this.#waiting.map(({ row }) => row).reverse();
      before = rows.length;
      this.#waiting = [];
      await this.take(rows, related);
      await this.#writing;
    }
    for (const rejection of this.#waiting) this.#reject(rejection);
  }

  /** Resolves when nothing is being written. */
  async idle(): Promise<void> {
    await this.#writing.catch(() => {});
  }

  #plan(row: IncomingRow, stored: readonly DSRecord[] = []): PreparedWrite {
    if (stored.length <= 1) return this.#planner.plan(row, stored[0]);
    const message = `${stored.length} records have this value, so it does not tell which to update`;
    return { kind: "refused", errors: this.#setup.target.keyFields.map(({ name }) => fieldError(name, message)) };
  }

  async #write(rows: readonly Row[], plans: readonly PreparedWrite[]): Promise<void> {
    const writes: ReadyWrite[] = [];
    const written: Row[] = [];
    for (const [at, plan] of plans.entries()) {
      const row = rows[at] as Row;
      if (plan.kind === "refused") this.#fail({ row, errors: plan.errors });
      else written[writes.push(plan) - 1] = row;
    }
    await this.#setup.writer.write(writes, (index, errors) => {
      const { kind, values } = writes[index] as ReadyWrite;
      if (errors) return this.#fail({ row: written[index] as Row, errors });
      this[kind === "update" ? "updated" : "added"]++;
      if (this.preview.length < previewRows) this.preview.push(values);
    });
  }

  #fail(failed: Rejection<Row>): void {
    // A copy, since a piece of a string keeps all the text that it was cut from in memory.
    const rejection = structuredClone(failed);
    const { runtime, caller } = this.#setup.target.call;
    const { maxRejectedRows } = runtime.limits;
    const cost = heapCost(rejection.row.values) + heapCost(rejection.errors);
    caller.memory?.take(cost);
    this.keptCost += cost;
    const mayWait = rejection.errors.every(
      ({ field, validator }) => validator === "hasRelatedRecord" && this.#inward.has(field),
    );
    if (mayWait && this.#waiting.length < maxRejectedRows) this.#waiting.push(rejection);
    else this.#reject(rejection);
  }

  #reject(rejection: Rejection<Row>): void {
    const { tolerance, target } = this.#setup;
    this.#rejectedSize += JSON.stringify(rejection).length;
    const isTooLarge =
      Number.isFinite(tolerance) && this.#rejectedSize > 4 * target.call.runtime.limits.maxRequestBytes;
    if (this.rejected.push(rejection) > tolerance || isTooLarge) throw new TooManyRejected();
  }
}
