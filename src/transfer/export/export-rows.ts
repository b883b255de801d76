import { perform } from "../../engine/steps/prepare-step.ts";
import { Work } from "../../engine/steps/work.ts";
import { type DSRecord, getField, isList, type Value } from "../../model/values/value.ts";
import type { DisplayLink } from "../display-link.ts";
import { fetchAll } from "../fetch-all.ts";
import { findRecords } from "../find-records.ts";
import type { ExportColumn, ExportPlan } from "./plan-export.ts";

/**
 * The rows of one snapshot, some at a time, each with a value for each column. They are read only as
 * they are taken.
 */
export async function* exportRows(plan: ExportPlan): AsyncIterable<readonly (readonly Value[])[]> {
  const { source, operation, planning, request } = plan.resolved;
  const { call } = planning;
  const { signal } = call;
  const isolation = "repeatableRead";
  const transaction = await call.runtime.store.begin({ isolation, signal, user: call.caller.user });
  const work = new Work(call, transaction, isolation, perform);
  // A reader who has left may never come back to end this generator.
  const release = (): void => void transaction.rollback();
  signal?.addEventListener("abort", release);
  let outcome: "afterCommit" | "afterRollback" = "afterRollback";
  try {
    const bulk = operation.binding.handler ? undefined : await transaction.bulk?.(source);
    for await (const records of bulk?.scan(plan.query) ?? fetchAll(work, request)) {
      yield await rowsOf(work, records, plan.columns);
      signal?.throwIfAborted();
    }
    await transaction.commit();
    outcome = "afterCommit";
  } finally {
    signal?.removeEventListener("abort", release);
    await transaction.rollback();
    await work.runHooks(outcome);
  }
}

async function rowsOf(work: Work, records: readonly DSRecord[], columns: readonly ExportColumn[]): Promise<Value[][]> {
  const rows = records.map((record) => columns.map(({ name }) => getField(record, name) ?? null));
  for (const [at, { labels, link }] of columns.entries()) {
    const shown = link
      ? await namesOf(work, link, new Set(rows.map((row) => row[at] ?? null)))
      : labels && new Map(labels.map(({ value, label }) => [String(value), label]));
    if (shown) for (const row of rows) row[at] = display(row[at] ?? null, shown);
  }
  return rows;
}

async function namesOf(work: Work, link: DisplayLink, values: ReadonlySet<Value>): Promise<Map<string, string>> {
  const { parent, key, display } = link;
  const keys = [...values].filter((value) => value !== null).map((value) => [value]);
  const names = new Map<string, string>();
  for (const record of await findRecords(work, { source: parent, by: [key], keys, outputs: [display] })) {
    names.set(String(getField(record, key.name)), String(getField(record, display.name) ?? ""));
  }
  return names;
}

/** A value with no label, or whose record the caller cannot see, is shown as it is. */
function display(value: Value, shown: ReadonlyMap<string, string>): Value {
  if (value === null) return null;
  return isList(value) ? value.map((item) => display(item, shown)) : shown.get(String(value)) || String(value);
}
