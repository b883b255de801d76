import type { EngineTransaction } from "../../engine/engine.ts";
import { valuesOf } from "../../engine/query.ts";
import { RequestError } from "../../model/errors.ts";
import { attempt } from "../../model/validation/check.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import type { DSRecord, Value } from "../../model/values/value.ts";
import { findRecords, keyText } from "../find-records.ts";
import { type ImportTarget, requestFor } from "./import-target.ts";
import type { IncomingRow } from "./incoming-row.ts";
import type { Guard } from "./related-names.ts";

/**
 * For each row, the primary keys of the stored records that it stands for. Undefined when these rows cannot be settled
 * together, and must be taken in smaller groups: two have one key, or the database's idea of equal is wider than ours.
 */
export async function storedKeys(
  transaction: EngineTransaction,
  guard: Guard,
  { source, add, keyFields }: ImportTarget,
  rows: readonly IncomingRow[],
): Promise<DSRecord[][] | undefined> {
  const matches = rows.map((): DSRecord[] => []);
  const byKey = new Map<string, DSRecord[] | undefined>();
  const keys: Value[][] = [];
  const keyed: DSRecord[] = [];
  for (const [at, { values }] of rows.entries()) {
    const given = valuesOf(values, keyFields);
    const key = keyFields.map((field, index) => attempt(() => convertValue(given[index] ?? null, field)) ?? null);
    if (key.includes(null)) continue;
    if (byKey.has(keyText(keyFields, key))) return undefined;
    byKey.set(keyText(keyFields, key), matches[at]);
    keys.push(key);
    keyed.push(values);
  }

  await transaction.claimKeys(requestFor(source, add), keyFields, keyed);
  let found: DSRecord[] = [];
  try {
    found = await guard(() => findRecords(transaction, { source, by: keyFields, keys, outputs: source.primaryKey }));
  } catch (error) {
    // A key that its column cannot hold. Adding that row will say so.
    if (!(error instanceof RequestError && error.reason === "invalidCriteria" && error.cause)) throw error;
    if (rows.length > 1) return undefined;
  }
  const filters = !source.operations.fetch.get("")?.binding.handler;
  for (const record of found) {
    const match = byKey.get(keyText(keyFields, valuesOf(record, keyFields)));
    if (!match && filters && rows.length > 1) return undefined;
    (match ?? (filters ? matches[0] : undefined))?.push(record);
  }
  return matches;
}
