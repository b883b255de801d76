import type { DSResponse } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";

/** Kept beside the records, since any name on a record could be a field's. */
const outcomes = new WeakMap<object, boolean>();

export function readUpserted({ records: [record], created = false }: DSResponse): DSRecord | undefined {
  if (record) outcomes.set(record, created);
  return record;
}

/** Whether the `upsert` that returned this record added it. */
export function wasCreated(record: object): boolean {
  const created = outcomes.get(record);
  if (created === undefined) throw new TypeError("Give the record that an upsert resolved to, and not a copy.");
  return created;
}
