import type { RelatedUpdate } from "../../model/response.ts";
import { type DSRecord, getField, pickFields, sameValue } from "../../model/values/value.ts";
import { keyText } from "../live/watch.ts";
import type { LocalQuery } from "./local-query.ts";

/**
 * The rows after some writes, or undefined if the server has to be asked. Where the rows are not `complete`, only a
 * change that leaves each in its place can be applied, so the result has the same length.
 */
export function applyUpdates(
  records: readonly DSRecord[],
  updates: readonly RelatedUpdate[],
  query: LocalQuery,
  complete: boolean,
): DSRecord[] | undefined {
  const { keyFields, outputs, filterFields, orderFields } = query;
  const has = (record: DSRecord, names: readonly string[]): boolean =>
    names.every((name) => Object.hasOwn(record, name));
  if (!keyFields.every((name) => outputs.includes(name))) return undefined;
  const rows = new Map(records.map((record) => [keyText(record, keyFields), record]));
  let moved = false;

  for (const { operationType, records: written } of updates) {
    for (const record of written) {
      const removed = operationType === "remove";
      if (!has(record, removed ? keyFields : [...outputs, ...filterFields, ...orderFields])) return undefined;
      const matches = !removed && query.matches(record);
      const key = keyText(record, keyFields);
      const before = rows.get(key);
      const stays = before && orderFields.every((name) => sameValue(getField(before, name), getField(record, name)));
      if (matches === undefined || (!complete && !(matches && stays))) return undefined;
      if (matches) rows.set(key, pickFields(record, outputs));
      else rows.delete(key);
      moved ||= matches && !stays;
    }
  }
  if (!moved) return [...rows.values()];
  const sortable = query.compare && orderFields.every((name) => outputs.includes(name));
  return sortable ? [...rows.values()].sort(query.compare) : undefined;
}
