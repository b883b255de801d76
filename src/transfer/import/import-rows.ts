import type { BulkWrites, EngineTransaction } from "../../engine/engine.ts";
import { canRollBack } from "../../model/catalog/store-key.ts";
import { CallError, invalidRequest } from "../../model/errors.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { bulkWriter } from "./bulk-writer.ts";
import { ImportPass, type PassSetup, type Rejection, TooManyRejected } from "./import-pass.ts";
import { type ImportTarget, requestFor } from "./import-target.ts";
import type { IncomingRow } from "./incoming-row.ts";
import type { RelatedNames } from "./related-names.ts";
import { noWriter, oneByOneWriter } from "./row-writer.ts";

/** The rows of a file. They can be read more than once, as another attempt after a deadlock needs. */
export interface RowSupply<Row extends IncomingRow> {
  read(): AsyncIterable<readonly Row[]>;
  /** The columns that may hold names of related records. */
  readonly related: readonly RelatedNames[];
}

export interface ImportOutcome<Row> {
  readonly saved: boolean;
  readonly added: number;
  readonly updated: number;
  readonly rejected: readonly Rejection<Row>[];
  readonly stoppedEarly: boolean;
  readonly preview: readonly DSRecord[];
  /** No row was tried on the store, so a store's own objections are not known. */
  readonly untried?: boolean;
}

/** When nothing will be saved anyway, this many bad rows show what is wrong. */
const rejectionsShown = 100;

/** Rolls the transaction back. */
class Undo<Row> extends Error {
  readonly outcome: ImportOutcome<Row>;

  constructor(outcome: ImportOutcome<Row>) {
    super();
    this.outcome = outcome;
  }
}

/** Saves the rows of a file in one transaction. */
export async function importRows<Row extends IncomingRow>(
  target: ImportTarget,
  supply: RowSupply<Row>,
): Promise<ImportOutcome<Row>> {
  const { call, source, options } = target;
  const joins =
    canRollBack(source) &&
    [target.add, target.update].every((operation) => operation?.binding.joinTransaction !== false);
  if (!joins && !options.keepGoodRows && !options.dryRun) {
    throw invalidRequest(
      `"${source.id}" saves each row by itself and cannot undo it. Import with keepGoodRows.`,
      "notSupported",
    );
  }
  try {
    return await call.transact("readCommitted", async (transaction) => {
      const bulk = joins ? await transaction.bulkWrites(requestFor(source, target.add)) : undefined;
      const outcome = await (bulk
        ? withSavepoints(transaction, bulk, target, supply)
        : withoutSavepoints(transaction, target, supply));
      if (!outcome.saved) throw new Undo(outcome);
      return outcome;
    });
  } catch (error) {
    if (error instanceof Undo) return error.outcome;
    if (!(error instanceof CallError) || call.savedOutside === 0) throw error;
    const message = `${call.savedOutside} rows stay saved, but the import broke off at the next: ${error.message}`;
    throw new CallError("unknown", message, { cause: error, reason: "partlySaved" });
  }
}

async function withSavepoints<Row extends IncomingRow>(
  transaction: EngineTransaction,
  bulk: BulkWrites,
  target: ImportTarget,
  supply: RowSupply<Row>,
): Promise<ImportOutcome<Row>> {
  // A deferred constraint would fail at the commit, with no row to blame. But a handler may rely on the delay.
  const handled = [target.add, target.update].some((operation) => operation?.binding.handler);
  if (!handled) await bulk.checkAtOnce();
  const writer = await bulkWriter(bulk, target);
  const guard: PassSetup["guard"] = (body) => bulk.attempt(body);
  const outcome = await runPass(
    { transaction, target, writer, guard, tolerance: toleranceOf(target), retries: true },
    supply,
  );
  if (handled && !outcome.stoppedEarly) await bulk.checkAtOnce();
  if (outcome.saved) await bulk.moveSequences();
  return outcome;
}

/** The whole file is judged first, as far as that can be done without writing. */
async function withoutSavepoints<Row extends IncomingRow>(
  transaction: EngineTransaction,
  target: ImportTarget,
  supply: RowSupply<Row>,
): Promise<ImportOutcome<Row>> {
  const { keepGoodRows = false } = target.options;
  const common = { transaction, target, guard: <T>(body: () => Promise<T>) => body(), retries: keepGoodRows };
  const judged = await runPass({ ...common, writer: noWriter, tolerance: toleranceOf(target) }, supply);
  if (!judged.saved) return { ...judged, untried: true };
  // Rows that were saved apart stay saved, so such an import goes on to the end. The other kind ends at
  // its first fault.
  const tolerance = keepGoodRows ? Number.POSITIVE_INFINITY : 0;
  return runPass({ ...common, writer: oneByOneWriter(target.call, transaction, keepGoodRows), tolerance }, supply);
}

function toleranceOf({ options, call }: ImportTarget): number {
  const { maxRejectedRows } = call.runtime.limits;
  return options.keepGoodRows ? maxRejectedRows : Math.min(rejectionsShown - 1, maxRejectedRows);
}

async function runPass<Row extends IncomingRow>(setup: PassSetup, supply: RowSupply<Row>): Promise<ImportOutcome<Row>> {
  const { options, call } = setup.target;
  const pass = new ImportPass<Row>(setup);
  let stoppedEarly = false;
  try {
    for await (const rows of supply.read()) {
      call.signal?.throwIfAborted();
      await pass.take(rows, supply.related);
      call.caller.memory?.reuseFrom(pass.keptCost);
    }
    await pass.finish(supply.related);
  } catch (error) {
    await pass.idle();
    if (!(error instanceof TooManyRejected)) throw error;
    stoppedEarly = true;
  }
  const { rejected, preview } = pass;
  const stands = !stoppedEarly && (rejected.length === 0 || options.keepGoodRows === true);
  const { added, updated } = stands || options.dryRun ? pass : { added: 0, updated: 0 };
  return { saved: stands && !options.dryRun, added, updated, rejected, stoppedEarly, preview };
}
