import type { DataSource } from "../../model/catalog/catalog.ts";
import { always } from "../../model/criteria/filter.ts";
import { RequestError } from "../../model/errors.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { amongKeys, fieldOutputs, valuesOf } from "../plan/terms.ts";
import type { Output, Query, RowFilter, Target } from "../query.ts";
import type { Work } from "./work.ts";

const allStored = new WeakMap<DataSource, readonly Output[]>();

/** Every stored field, whoever asks. For the engine's own checks, never for a response. */
export function storedOutputs(source: DataSource): readonly Output[] {
  let outputs = allStored.get(source);
  if (!outputs) {
    outputs = fieldOutputs(source.fields.filter(({ origin }) => origin.kind === "stored"));
    allStored.set(source, outputs);
  }
  return outputs;
}

export function plainQuery(source: DataSource, filter: RowFilter, outputs: readonly Output[], limit: number): Query {
  return { source, filter, rule: always, outputs, sort: [], tieBreak: [], offset: 0, limit, count: false };
}

export function keyFilter({ primaryKey }: DataSource, row: DSRecord): RowFilter {
  return amongKeys(primaryKey, [valuesOf(row, primaryKey)]);
}

export async function anyRow(
  work: Work,
  source: DataSource,
  filter: RowFilter,
  lock?: Query["lock"],
): Promise<boolean> {
  const { records } = await work.session.fetch({ ...plainQuery(source, filter, [], 1), lock });
  return records.length > 0;
}

type Rows = Pick<Target, "source" | "filter" | "custom"> & { readonly rule?: RowFilter };

/** The same write, for locked rows that `filter` names by key. The app's where clause has done its work by now. */
export function byKey<T extends Target>(statement: T, filter: RowFilter): T {
  const { custom } = statement;
  return {
    ...statement,
    filter,
    custom: custom && { ...custom, clauses: { ...custom.clauses, whereClause: undefined } },
  };
}

/** Reads the rows that are about to be changed, and keeps others from changing them first. */
export async function lockRows(work: Work, rows: Rows, lock: "write" | "key"): Promise<readonly DSRecord[]> {
  const { source, filter, rule = always, custom } = rows;
  const { maxRows } = work.call.runtime.limits;
  // Transactions that lock in one order do not deadlock.
  const tieBreak = fieldOutputs(source.primaryKey).map(({ term }) => ({ term, descending: false }));
  const { records } = await work.session.fetch({
    ...plainQuery(source, filter, storedOutputs(source), maxRows + 1),
    rule,
    tieBreak,
    lock,
    // A whole statement has no clause that a fetch could share.
    custom: custom?.clauses.customSQL ? undefined : custom,
  });
  if (records.length <= maxRows) return records;
  throw new RequestError(
    `This changes more than maxRows (${maxRows}) records, and each must be checked or audited. Do it in parts.`,
    {
      status: "invalidRequest",
    },
  );
}
