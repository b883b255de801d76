import { fieldOutputs, type Insert, type Returning, type Target, type Update } from "../../engine/query.ts";
import type { Rows } from "../../engine/store.ts";
import { canRollBack } from "../../model/catalog/store-key.ts";
import { allOf, isAlways } from "../../model/criteria/filter.ts";
import type { CustomStore, StoreTarget } from "../../model/custom-store.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, pickFields, setField } from "../../model/values/value.ts";
import { canFetch } from "./fetch-rows.ts";
import { conjuncts } from "./filter-parts.ts";
import { nonsense, readRecord } from "./read-record.ts";
import { type StoreCall, tooManyRows } from "./store-call.ts";
import { storeCriterion } from "./store-criterion.ts";
import { TermReader } from "./term-reader.ts";

/** What is known of a record after a write: what it was and was given, and what the store said. */
interface Written {
  readonly known: DSRecord;
  readonly answer?: Awaited<ReturnType<NonNullable<CustomStore["add"]>>>;
}

export async function insertRow(call: StoreCall, insert: Insert): Promise<Rows> {
  const { source, store, context } = call;
  const { values } = insert;
  const answer = await write(call, insert, "add", () => store.add?.(structuredClone(values), context));
  const blank = Object.fromEntries(source.fields.map(({ name }) => [name, null]));
  return respond(call, insert, [{ known: { ...blank, ...values }, answer }]);
}

export async function updateRows(call: StoreCall, update: Update): Promise<Rows> {
  const { store, context } = call;
  const { values } = update;
  const written: Written[] = [];
  for (const target of await findTargets(call, update)) {
    const change = structuredClone({ ...target, values });
    const answer = await write(call, update, "update", () => store.update?.(change, context));
    written.push({ known: { ...target.key, ...target.stored, ...values }, answer });
  }
  return respond(call, update, written, update.limit);
}

export async function removeRows(call: StoreCall, remove: Target): Promise<Rows> {
  const { store, context } = call;
  const targets = await findTargets(call, remove);
  // Related fields are read while the records are still there.
  const written = targets.map(({ key, stored }) => ({ known: stored ?? key }));
  const rows = await respond(call, remove, written, remove.limit);
  for (const target of targets) await write(call, remove, "remove", () => store.remove?.(target, context));
  return rows;
}

export async function runCustomOperation(call: StoreCall, operation: Update): Promise<Rows> {
  const { source, store, context } = call;
  if (!isAlways(operation.filter) || operation.issuer?.operation.criteria.length) {
    throw invalidRequest(
      `A custom operation of "${source.id}" takes values, and cannot keep to criteria.`,
      "notSupported",
    );
  }
  const answers = await write(call, operation, "custom", () => store.custom?.({ ...operation.values }, context));
  if (answers !== undefined && !Array.isArray(answers)) throw nonsense(source, "is no list of records");
  const written = (answers ?? []).map((answer) => ({ known: {}, answer }));
  return respond(call, operation, written);
}

async function write<T>(
  { source, store, context }: StoreCall,
  { issuer }: Returning,
  method: "add" | "update" | "remove" | "custom",
  send: () => T | Promise<T>,
): Promise<T> {
  if (!store[method]) throw invalidRequest(`The store of "${source.id}" has no ${method} method.`, "notSupported");
  context.signal?.throwIfAborted();
  return issuer && !canRollBack(source) ? issuer.planning.writeIrreversibly(send) : send();
}

/** The records that pass the statement's criteria, the row rules and `oldValues`. No other is handed to the store. */
async function findTargets(call: StoreCall, { source, filter, rule }: Target): Promise<StoreTarget[]> {
  const { maxRowsInMemory } = call;
  const names = source.primaryKey.map(({ name }) => name);
  if (!canFetch(call)) return [{ key: bareKey(call, { filter, rule }) }];
  const outputs = fieldOutputs(source.fields.filter(({ origin }) => origin.kind === "stored"));
  const range = { offset: 0, limit: maxRowsInMemory + 1, count: false };
  const { records } = await call.lookUp({ source, filter, rule, outputs, sort: [], tieBreak: [], ...range });
  if (records.length > maxRowsInMemory) throw tooManyRows(source, maxRowsInMemory);
  const targets = records.map((stored) => ({ key: pickFields(stored, names), stored }));
  if (targets.some(({ key }) => Object.values(key).includes(null))) throw nonsense(source, "has a record with no key");
  return targets;
}

/** With no record to look at, a write can ask for nothing but its key. */
function bareKey({ source }: StoreCall, { filter, rule }: Pick<Target, "filter" | "rule">): DSRecord {
  const parts = conjuncts(allOf([filter, rule])).map(storeCriterion);
  const key: DSRecord = {};
  for (const { name } of source.primaryKey) {
    const value = parts.find((part) => part?.fieldName === name && part.operator === "equals")?.value;
    if (value !== undefined) setField(key, name, value);
  }
  if (parts.length === source.primaryKey.length && Object.keys(key).length === parts.length) return key;
  throw invalidRequest(
    `"${source.id}" has no default fetch, so it cannot check oldValues, criteria or row rules.`,
    "notSupported",
  );
}

/** A field of which nothing is known is left out, and so is one that the store gave a value that does not fit. */
async function respond(
  call: StoreCall,
  returning: Returning,
  written: readonly Written[],
  limit?: number,
): Promise<Rows> {
  const unreadable = new Set<string>();
  const rows = written
    .slice(0, limit)
    .map(({ known, answer }) => ({ ...known, ...readRecord(call.source, answer ?? {}, unreadable) }));
  const isKnown = (name: string): boolean => !unreadable.has(name) && rows.some((row) => Object.hasOwn(row, name));
  const outputs = returning.outputs.filter(({ term }) => term.kind !== "field" || isKnown(term.field.name));
  const lost = returning.outputs.map(({ name }) => name).filter((name) => unreadable.has(name));
  const groups = rows.map((row) => [row]);
  const reader = new TermReader(call);
  return {
    records: await reader.project(groups, outputs),
    extras: returning.extras && (await reader.project(groups, returning.extras)),
    count: written.length,
    unreadable: lost.length > 0 ? lost : undefined,
  };
}
