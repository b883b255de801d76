import { type Caller, serverCaller } from "../../model/caller.ts";
import { serverCan } from "../../model/catalog/table-security.ts";
import { allOf, always } from "../../model/criteria/filter.ts";
import { inOrder } from "../../model/runtime/started.ts";
import { type DSRecord, pickFields } from "../../model/values/value.ts";
import { forbidden } from "../access/authorize.ts";
import { fieldOutputs, plainQuery, type Target } from "../query.ts";
import { type Found, identify, inBatches, keyOrder, lockRows, storedOutputs } from "./stored-rows.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

/** The store's work for a list of keys grows with the square of its length. */
const keysAtOnce = 500;

/**
 * As `lockRows`, for a remove under `rowSecurity`. A caller's own lock finds the rows that they may update, which are
 * not those that they may remove. So the server locks what they can see, and the database says which of those can go.
 */
export const lockRemovable: typeof lockRows = async (work, caller, statement, lock, also) => {
  const { source } = statement;
  if (source.primaryKey.length === 0 || !serverCan(source.security, "fetch", "update"))
    return removableOf(work, caller, statement, await lockRows(work, caller, statement, lock, also));

  const seen = await lockRows(work, caller, statement, "none");
  if (seen.length === 0) return seen;
  const locks = inBatches(source.primaryKey, seen).map((filter) =>
    work.session.fetch(
      { ...plainQuery(source, filter, [], Number.POSITIVE_INFINITY), lock, tieBreak: keyOrder(source) },
      serverCaller,
    ),
  );
  // They may have changed before they were locked, and others that have come to match are not locked.
  const reading = lockRows(work, caller, statement, "none", also);
  const removing = removableOf(work, caller, statement, seen);
  await inOrder<unknown>([...locks, reading, removing]);
  const removable = new Set((await removing).map((row) => identify(source, row)));
  return (await reading).filter((row) => removable.has(identify(source, row)));
};

/**
 * Splits off the locked rows that the caller could remove until their children went, as when the policy asks for a
 * membership that the cascade has just taken. The server removes those, by a statement that reads nothing else.
 */
export async function splitOffOrphaned(
  work: UnitOfWork,
  caller: Caller,
  statement: Target,
  rows: readonly DSRecord[],
): Promise<{ readonly own: readonly DSRecord[]; readonly forServer: readonly Target[] }> {
  const { source, outputs, custom } = statement;
  const own = await removableOf(work, caller, statement, rows);
  if (own.length === rows.length) return { own, forServer: [] };
  // Another row with the same key could be one that the caller has never seen.
  if (custom || !source.hasUniqueKey || !serverCan(source.security, "fetch", "remove"))
    throw forbidden("The database does not permit this once the record's children are gone.", "databaseDenied");
  const kept = new Set(own);
  const stored = outputs.filter(({ term }) => term.kind === "field" && term.field.origin.kind === "stored");
  const rest = rows.filter((row) => !kept.has(row));
  return {
    own,
    forServer: inBatches(source.primaryKey, rest).map((filter) => ({ source, filter, rule: always, outputs: stored })),
  };
}

async function removableOf(
  work: UnitOfWork,
  caller: Caller,
  { source, filter, rule = always, custom }: Found,
  rows: readonly DSRecord[],
): Promise<readonly DSRecord[]> {
  // A whole statement need not be a DELETE.
  if (rows.length === 0 || custom?.clauses.customSQL) return rows;
  const { primaryKey } = source;
  const hasKey = primaryKey.length > 0;
  const filters = hasKey ? [] : [custom ? rule : allOf([filter, rule])];
  for (let start = 0; hasKey && start < rows.length; start += keysAtOnce)
    filters.push(...inBatches(primaryKey, rows.slice(start, start + keysAtOnce)));
  const outputs = hasKey ? fieldOutputs(primaryKey) : storedOutputs(source);
  const names = outputs.map(({ name }) => name);
  const found = await inOrder(
    filters.map((part) => work.transaction.findRemovable({ source, filter: part, outputs }, caller)),
  );
  const removable = new Set(found.flat().map((row) => identify(source, row)));
  return rows.filter((row) => removable.has(identify(source, pickFields(row, names))));
}
