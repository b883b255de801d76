import { type Caller, serverCaller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { validationError } from "../../model/errors.ts";
import type { RelatedUpdate } from "../../model/response.ts";
import { inOrder } from "../../model/runtime/started.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { isSecured } from "../access/database-grants.ts";
import { type Obligation, type SavePlan, tableObligations } from "../plan/obligations.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { type Insert, type Output, plainQuery, type RowFilter, type Target, type Update } from "../query.ts";
import type { Rows } from "../store.ts";
import type { Change, RequestWrites, RowWrite } from "./checks/row-write.ts";
import { howTo, type WriteType } from "./fulfilments.ts";
import { splitOffOrphaned } from "./secured-remove.ts";
import type { WrittenRows } from "./step.ts";
import { byKey, identify, inBatches, joinRows, lockRows, storedOutputs } from "./stored-rows.ts";
import type { StepOptions, UnitOfWork } from "./unit-of-work.ts";

/** Fulfils the obligations of one request's writes, in one attempt. */
export class Fulfiller implements RequestWrites {
  readonly work: UnitOfWork;
  readonly resolved: Resolved;
  readonly relatedUpdates: RelatedUpdate[] = [];
  readonly leaving = new Set<string>();
  locked: readonly DSRecord[] | undefined;
  readonly #options: StepOptions;
  readonly #answers: RowWrite["answers"] = new Map();

  constructor(work: UnitOfWork, resolved: Resolved, options: StepOptions) {
    this.work = work;
    this.resolved = resolved;
    this.#options = options;
  }

  /** Locks and admits the rows of the request's own update or remove. */
  async lock(
    statement: Target,
    obligations: readonly Obligation[],
    lock: "write" | "key",
    lockBy = lockRows,
  ): Promise<readonly DSRecord[]> {
    const {
      work,
      resolved: { planning },
    } = this;

    // Two statements: one that waited for a new child would still read the snapshot from before the wait.
    const barring = obligations.some((one) => howTo(one).barsChildren?.(one))
      ? [lockBy(work, planning.caller, statement, "key")]
      : [];
    const locking = lockBy(work, planning.caller, statement, lock, this.#storedOutputs(obligations, false));
    this.locked = (await inOrder([...barring, locking])).at(-1) ?? [];
    return this.#admitted(this.locked, obligations);
  }

  /** The same for a validate, which locks nothing. */
  async find(filter: RowFilter, obligations: readonly Obligation[]): Promise<DSRecord | undefined> {
    const { source, planning } = this.resolved;
    const query = plainQuery(source, filter, storedOutputs(source, this.#storedOutputs(obligations, true)), 1);
    return this.#admitted((await this.work.session.fetch(query, planning.caller)).records, obligations)[0];
  }

  /** Judges a record, and returns its validated values. */
  async check(plan: SavePlan, stored?: DSRecord, dryRun = false): Promise<DSRecord> {
    return (await this.#checked(plan, stored, dryRun)).values;
  }

  /** Judges a record that is about to be saved, and returns the values to write. */
  async beforeSave(plan: SavePlan, stored?: DSRecord): Promise<DSRecord> {
    const row = await this.#checked(plan, stored, false);
    for (const obligation of plan.obligations) await howTo(obligation).beforeSave?.(row, obligation);
    return row.values;
  }

  /** The statement, asking for what its obligations need to know afterwards. */
  extended<T extends Insert | Target>(statement: T, obligations: readonly Obligation[]): T {
    let extended = statement;
    for (const obligation of obligations) {
      const { returning } = howTo(obligation);
      if (returning) extended = { ...extended, ...returning(obligation) };
    }
    if (!obligations.some((one) => howTo(one).after)) return extended;
    const also = obligations.flatMap((one) => howTo(one).writtenOutputs?.(this, one) ?? []);
    return { ...extended, limit: undefined, extras: storedOutputs(statement.source, also) };
  }

  async respond(obligations: readonly Obligation[], written: Rows): Promise<WrittenRows> {
    let rows: WrittenRows = written;
    for (const obligation of obligations) rows = (await howTo(obligation).respond?.(this, obligation, rows)) ?? rows;
    return rows;
  }

  async after(
    obligations: readonly Obligation[],
    source: DataSource,
    type: WriteType,
    changes: readonly Change[],
  ): Promise<void> {
    if (changes.length === 0) return;
    for (const obligation of obligations) await howTo(obligation).after?.(this, obligation, source, changes, type);
  }

  async remove(
    statement: Target,
    rows: readonly DSRecord[],
    caller: Caller,
    obligations = tableObligations(statement.source, "remove", this.#options.skipAudit),
  ): Promise<Rows> {
    const { source, custom } = statement;
    // Which rows a whole statement removes, if any, cannot be known, so no child goes for it.
    if (custom?.clauses.customSQL) return this.work.session.remove(statement, caller);
    for (const obligation of obligations) await howTo(obligation).beforeRemove?.(this, obligation, source, rows);
    const { own, forServer } =
      isSecured(source, caller) && obligations.some((one) => howTo(one).beforeRemove)
        ? await splitOffOrphaned(this.work, caller, statement, rows)
        : { own: rows, forServer: [] };
    // By key, because rows that have come to match since the lock have not had their children seen to.
    const parts =
      source.primaryKey.length === 0
        ? [statement]
        : inBatches(source.primaryKey, own).map((filter) => byKey(statement, filter));
    const results: Rows[] = [];
    for (const part of parts) results.push(await this.work.session.remove(this.extended(part, obligations), caller));
    for (const part of forServer)
      results.push(await this.work.session.remove(this.extended(part, obligations), serverCaller));
    const changes = results.flatMap(({ extras = [] }) => extras.map((record) => ({ record })));
    await this.after(obligations, source, "remove", changes);
    return joinRows(results);
  }

  async update(statement: Update, rows: readonly DSRecord[], caller: Caller): Promise<Rows> {
    const { source, values } = statement;
    const obligations = tableObligations(source, "update", this.#options.skipAudit);
    const result = await this.work.session.update(this.extended(statement, obligations), caller);
    await this.after(obligations, source, "update", changesOf(source, rows, values, result));
    return result;
  }

  #storedOutputs(obligations: readonly Obligation[], dryRun: boolean): Output[] {
    return obligations.flatMap((one) => howTo(one).storedOutputs?.(this, one, dryRun) ?? []);
  }

  #admitted(rows: readonly DSRecord[], obligations: readonly Obligation[]): readonly DSRecord[] {
    for (const obligation of obligations) howTo(obligation).admit?.(this, obligation, rows);
    return rows;
  }

  async #checked(plan: SavePlan, stored: DSRecord | undefined, dryRun: boolean): Promise<RowWrite> {
    const { work, resolved, locked } = this;
    const { values, errors } = plan.validated;
    const row: RowWrite = {
      work,
      resolved,
      options: this.#options,
      plan,
      stored,
      locked,
      answers: this.#answers,
      dryRun,
      values,
      errors: [...errors],
    };
    for (const obligation of plan.obligations) await howTo(obligation).check?.(row, obligation);
    if (row.errors.length > 0) throw validationError(row.errors);
    return row;
  }
}

/** Pairs the rows that an update left with the ones that were locked for it. */
export function changesOf(
  source: DataSource,
  locked: readonly DSRecord[],
  values: DSRecord,
  { extras = [] }: Rows,
): Change[] {
  const byIdentity = new Map(source.primaryKey.length > 0 ? locked.map((row) => [identify(source, row), row]) : []);
  const unassigned = (row: DSRecord): DSRecord =>
    pickFields(
      row,
      Object.keys(row).filter((name) => !Object.hasOwn(values, name)),
    );
  return extras.map((record) => ({
    record,
    before: (locked.length === 1 ? locked[0] : byIdentity.get(identify(source, record))) ?? unassigned(record),
  }));
}
