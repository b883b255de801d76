import type { DataSource } from "../../model/catalog/catalog.ts";
import { sharesTable } from "../../model/catalog/relations.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { covers, type Obligation, type ObligationKind, type ObligationOf } from "../plan/obligations.ts";
import type { Output, Returning } from "../query.ts";
import type { Rows } from "../store.ts";
import { writeAudit } from "./checks/audit.ts";
import { concealRows } from "./checks/conceal-rows.ts";
import { admitKey } from "./checks/generated-key.ts";
import { hashSecret } from "./checks/hash.ts";
import { checkKeyChange, checkReplacedKey, releaseChildren, releaseOrphans } from "./checks/on-remove.ts";
import { checkKeyList, checkParent } from "./checks/parent.ts";
import { checkProtectedFields } from "./checks/protected-fields.ts";
import { refuseRetiredKey } from "./checks/retired-key.ts";
import {
  admitRows,
  checkDraft,
  checkWrittenRows,
  lockRelatedRows,
  readsAbsence,
  storedVerdicts,
  writtenVerdicts,
} from "./checks/row-rules.ts";
import type { Change, RequestWrites, RowWrite } from "./checks/row-write.ts";
import { checkFields, checkReplacedState, checkWholeRecord } from "./checks/validators.ts";
import type { WrittenRows } from "./step.ts";

/** How one kind of obligation is fulfilled. The parts run in this order. */
interface Fulfilment<O extends Obligation> {
  /** An update or a remove first reads its rows, and locks them against any change or against that of their keys too. */
  readonly lock?: "write" | "key";
  /** Whether the rows must be locked against new children before anything is read of those. */
  barsChildren?(obligation: O): boolean;
  /** What else is read of those rows, and of the stored row of a validate. */
  storedOutputs?(writes: RequestWrites, obligation: O, dryRun: boolean): readonly Output[];
  /** Throws unless they may be written at all. */
  admit?(writes: RequestWrites, obligation: O, rows: readonly DSRecord[]): void;
  /** Judges each row of an add or an update, a validate's included, and notes its errors. */
  check?(row: RowWrite, obligation: O): Promise<void>;
  /** Runs for each such row that has passed every check and will be saved. */
  beforeSave?(row: RowWrite, obligation: O): Promise<void>;
  beforeRemove?(writes: RequestWrites, obligation: O, source: DataSource, rows: readonly DSRecord[]): Promise<void>;
  /** What it adds to the statement. */
  returning?(obligation: O): Partial<Returning>;
  writtenOutputs?(writes: RequestWrites, obligation: O): readonly Output[];
  /** Gets every stored field of the rows that were written, and its own outputs. */
  after?(
    writes: RequestWrites,
    obligation: O,
    source: DataSource,
    changes: readonly Change[],
    type: WriteType,
  ): Promise<void>;
  /** What the caller gets of those rows. */
  respond?(writes: RequestWrites, obligation: O, rows: Rows): Promise<WrittenRows>;
}

export type WriteType = "add" | "update" | "remove";

const fulfilments: { readonly [Kind in ObligationKind]: Fulfilment<ObligationOf<Kind>> } = {
  // The queue plans such a step again before it runs it.
  awaitValue: {},
  replan: {},
  // It is part of the statement.
  customSql: {},
  findRows: { lock: "write" },
  checkWritten: { returning: ({ check }) => ({ check }) },
  rowRules: {
    lock: "write",
    barsChildren: readsAbsence,
    storedOutputs: storedVerdicts,
    admit: admitRows,
    check: checkDraft,
    beforeSave: lockRelatedRows,
    writtenOutputs: writtenVerdicts,
    after: checkWrittenRows,
    respond: concealRows,
  },
  protectedFields: { lock: "write", check: checkProtectedFields },
  validators: { lock: "write", check: checkFields },
  parent: { lock: "write", check: checkParent },
  keyList: { lock: "write", check: checkKeyList },
  recordValidators: { lock: "write", check: checkWholeRecord },
  keyChange: { lock: "key", beforeSave: checkKeyChange },
  replacedKey: { after: checkReplacedKey },
  replacedState: { after: checkReplacedState },
  retiredKey: { lock: "write", after: refuseRetiredKey },
  generatedKey: { lock: "write", beforeSave: admitKey },
  hash: { lock: "write", beforeSave: hashSecret },
  releaseChildren: { lock: "key", beforeRemove: releaseChildren },
  releaseOrphans: { lock: "key", after: releaseOrphans },
  audit: { lock: "write", after: writeAudit },
};

export function howTo({ kind }: Obligation): Fulfilment<Obligation> {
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

/** Whether the checks of one row may have to see those before it written, or give it values of its own. */
export function checksRowByRow(source: DataSource, obligations: readonly Obligation[]): boolean {
  return obligations.some((one) => {
    // Rules judge every row against the table as it was before the request.
    if (one.kind === "rowRules" || one.kind === "protectedFields") return false;
    if (one.kind === "parent") return sharesTable(one.relation.parent, source);
    return howTo(one).check ?? howTo(one).beforeSave;
  });
}
