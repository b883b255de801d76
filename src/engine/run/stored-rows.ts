import type { DataSource } from "../../model/catalog/catalog.ts";
import { always } from "../../model/criteria/filter.ts";
import { RequestError } from "../../model/errors.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { fieldOutputs } from "../plan/terms.ts";
import type { Output, Query, RowFilter } from "../query.ts";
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

export async function anyRow(
  work: Work,
  source: DataSource,
  filter: RowFilter,
  lock?: Query["lock"],
): Promise<boolean> {
  const { records } = await work.session.fetch({ ...plainQuery(source, filter, [], 1), lock });
  return records.length > 0;
}

/** Reads the rows that are about to be changed, and keeps others from changing them first. */
export async function lockRows(
  work: Work,
  source: DataSource,
  filter: RowFilter,
  lock: "write" | "key",
): Promise<readonly DSRecord[]> {
  const { maxRows } = work.call.runtime.limits;
  // Transactions that lock in one order do not deadlock.
  const tieBreak = fieldOutputs(source.primaryKey).map(({ term }) => ({ term, descending: false }));
  const { records } = await work.session.fetch({
    ...plainQuery(source, filter, storedOutputs(source), maxRows + 1),
    tieBreak,
    lock,
  });
  if (records.length <= maxRows) return records;
  throw new RequestError(
    `This changes more than maxRows (${maxRows}) records, and each must be checked or audited. Do it in parts.`,
    {
      status: "invalidRequest",
    },
  );
}
