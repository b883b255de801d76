import type { EngineCall, EngineTransaction } from "../../engine/engine.ts";
import { type DSRecord, getField, isList, type Value } from "../../model/values/value.ts";
import type { DisplayLink } from "../display-link.ts";
import { fetchAll, findRecords } from "../find-records.ts";
import type { ExportColumn, ExportPlan } from "./plan-export.ts";

/** The rows of one snapshot, some at a time, each with a value for each column. They are read only as they are taken. */
export async function* exportRows(
  call: EngineCall,
  { fetch, outputs, columns }: ExportPlan,
): AsyncIterable<readonly (readonly Value[])[]> {
  const { signal } = call;
  const transaction = await call.begin("repeatableRead");
  // A reader who has left may never come back to end this generator.
  const release = (): void => void transaction.rollback();
  signal?.addEventListener("abort", release);
  try {
    for await (const records of (await transaction.scan(fetch, outputs)) ?? fetchAll(transaction, fetch.request)) {
      yield await rowsOf(transaction, records, columns);
      signal?.throwIfAborted();
      call.caller.memory?.reuseFrom(0);
    }
    await transaction.commit();
  } finally {
    signal?.removeEventListener("abort", release);
    await transaction.rollback();
  }
}

async function rowsOf(
  transaction: EngineTransaction,
  records: readonly DSRecord[],
  columns: readonly ExportColumn[],
): Promise<Value[][]> {
  const rows = records.map((record) => columns.map(({ name }) => getField(record, name) ?? null));
  for (const [at, { labels, link }] of columns.entries()) {
    const shown = link
      ? await namesOf(transaction, link, new Set(rows.map((row) => row[at] ?? null)))
      : labels && new Map(labels.map(({ value, label }) => [String(value), label]));
    if (shown) for (const row of rows) row[at] = display(row[at] ?? null, shown);
  }
  return rows;
}

async function namesOf(
  transaction: EngineTransaction,
  link: DisplayLink,
  values: ReadonlySet<Value>,
): Promise<Map<string, string>> {
  const { parent, key, display } = link;
  const keys = [...values].filter((value) => value !== null).map((value) => [value]);
  const names = new Map<string, string>();
  for (const record of await findRecords(transaction, { source: parent, by: [key], keys, outputs: [display] })) {
    names.set(String(getField(record, key.name)), String(getField(record, display.name) ?? ""));
  }
  return names;
}

/** A value with no label, or whose record the caller cannot see, is shown as it is. */
function display(value: Value, shown: ReadonlyMap<string, string>): Value {
  if (value === null) return null;
  return isList(value) ? value.map((item) => display(item, shown)) : shown.get(String(value)) || String(value);
}
