import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { validationError } from "../../model/errors.ts";
import type { RelatedUpdate } from "../../model/response.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import {
  covers,
  type Obligation,
  type ObligationKind,
  type ObligationOf,
  type SavePlan,
  tableObligations,
} from "../plan/obligations.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Insert, Returning, Target, Update } from "../query.ts";
import type { Rows } from "../store.ts";
import { writeAudit } from "./checks/audit.ts";
import { admitKey } from "./checks/generated-key.ts";
import { hashSecret } from "./checks/hash.ts";
import { checkKeyChange, checkReplacedKey, releaseChildren, releaseOrphans } from "./checks/on-remove.ts";
import { checkKeyList, checkParent } from "./checks/parent.ts";
import { checkProtectedFields } from "./checks/protected-fields.ts";
import type { Change, RequestWrites, RowWrite } from "./checks/row-write.ts";
import { checkFields, checkWholeRecord } from "./checks/validators.ts";
import { byKey, identify, inBatches, joinRows, storedOutputs } from "./stored-rows.ts";
import type { StepOptions, UnitOfWork } from "./unit-of-work.ts";

/** How one kind of obligation is fulfilled. The parts run in this order. */
interface Fulfilment<O extends Obligation> {
  /** An update or a remove first reads its rows, and locks them against any change or against that of their keys too. */
  readonly lock?: "write" | "key";
  /** Judges each row of an add or an update, a validate's included, and notes its errors. */
  check?(row: RowWrite, obligation: O): Promise<void>;
  /** Runs for each such row that has passed every check and will be saved. */
  beforeSave?(row: RowWrite, obligation: O): Promise<void>;
  beforeRemove?(writes: RequestWrites, obligation: O, source: DataSource, rows: readonly DSRecord[]): Promise<void>;
  /** What it adds to the statement. */
  returning?(obligation: O): Partial<Returning>;
  /** Gets every stored field of the rows that were written. */
  after?(
    writes: RequestWrites,
    obligation: O,
    source: DataSource,
    changes: readonly Change[],
    type: WriteType,
  ): Promise<void>;
}

type WriteType = "add" | "update" | "remove";

const fulfilments: { readonly [Kind in ObligationKind]: Fulfilment<ObligationOf<Kind>> } = {
  // The queue plans such a step again before it runs it.
  awaitValue: {},
  replan: {},
  // It is part of the statement.
  customSql: {},
  findRows: { lock: "write" },
  checkWritten: { returning: ({ check }) => ({ check }) },
  protectedFields: { lock: "write", check: checkProtectedFields },
  validators: { lock: "write", check: checkFields },
  parent: { lock: "write", check: checkParent },
  keyList: { lock: "write", check: checkKeyList },
  recordValidators: { lock: "write", check: checkWholeRecord },
  keyChange: { lock: "key", beforeSave: checkKeyChange },
  replacedKey: { after: checkReplacedKey },
  generatedKey: { lock: "write", beforeSave: admitKey },
  hash: { lock: "write", beforeSave: hashSecret },
  releaseChildren: { lock: "key", beforeRemove: releaseChildren },
  releaseOrphans: { lock: "key", after: releaseOrphans },
  audit: { lock: "write", after: writeAudit },
};

function howTo({ kind }: Obligation): Fulfilment<Obligation> {
  return fulfilments[kind];
}

/** Whether the statement is all that is left to do, so that it can be sent without waiting for those before it. */
export function isStatementOnly(obligations: readonly Obligation[]): boolean {
  return covers(["awaitValue", "replan", "customSql"], obligations);
}

export function lockFor(obligations: readonly Obligation[]): "write" | "key" | undefined {
  const locks = obligations.map((obligation) => howTo(obligation).lock);
  return locks.includes("key") ? "key" : locks.find(Boolean);
}

/** Fulfils the obligations of one request's writes, in one attempt. */
export class Fulfiller implements RequestWrites {
  readonly work: UnitOfWork;
  readonly resolved: Resolved;
  readonly relatedUpdates: RelatedUpdate[] = [];
  readonly leaving = new Set<string>();
  readonly #options: StepOptions;

  constructor(work: UnitOfWork, resolved: Resolved, options: StepOptions) {
    this.work = work;
    this.resolved = resolved;
    this.#options = options;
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
      const { returning, after } = howTo(obligation);
      if (returning) extended = { ...extended, ...returning(obligation) };
      if (after) extended = { ...extended, limit: undefined, extras: storedOutputs(statement.source) };
    }
    return extended;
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

  async remove(statement: Target, rows: readonly DSRecord[], caller: Caller): Promise<Rows> {
    const { source, custom } = statement;
    const obligations = tableObligations(source, "remove", this.#options.skipAudit);
    // Which rows a whole statement removes, if any, cannot be known, so no child goes for it.
    if (custom?.clauses.customSQL) return this.work.session.remove(statement, caller);
    for (const obligation of obligations) await howTo(obligation).beforeRemove?.(this, obligation, source, rows);
    // By key, because rows that have come to match since the lock have not had their children seen to.
    const parts =
      source.primaryKey.length === 0
        ? [statement]
        : inBatches(source.primaryKey, rows).map((filter) => byKey(statement, filter));
    const results: Rows[] = [];
    for (const part of parts) results.push(await this.work.session.remove(this.extended(part, obligations), caller));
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

  async #checked(plan: SavePlan, stored: DSRecord | undefined, dryRun: boolean): Promise<RowWrite> {
    const { work, resolved } = this;
    const { values, errors } = plan.validated;
    const row: RowWrite = { work, resolved, options: this.#options, plan, stored, dryRun, values, errors: [...errors] };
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
