import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { fieldOn, tableNameOf } from "../../model/catalog/relations.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { allOf, always, compare } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, getField, sameValue, setField, type Value } from "../../model/values/value.ts";
import { admitted } from "../access/grants.ts";
import type { RowPolicy } from "../access/row-policy.ts";
import type { Obligation } from "../plan/obligations.ts";
import {
  amongKeys,
  fieldOutputs,
  fieldTerm,
  type Output,
  passesTerm,
  plainQuery,
  type Query,
  type RowFilter,
  type Target,
  valuesOf,
} from "../query.ts";
import type { Rows } from "../store.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

const allStored = new WeakMap<DataSource, readonly Output[]>();

/**
 * Every stored field, whoever asks, and what else the table's audits and `onRemove` need of its other sources. For the
 * engine's own checks, never for a response.
 */
export function storedOutputs(source: DataSource, also: readonly Output[] = []): readonly Output[] {
  let outputs = allStored.get(source);
  if (!outputs) {
    const isStored = ({ origin }: Field): boolean => origin.kind === "stored";
    const differs = (field: Field): boolean => {
      const own = fieldOn(source, field);
      return own?.type !== field.type || own.multiple !== field.multiple;
    };
    const others = source.siblings
      .filter(({ audit, children }) => audit || children.some(({ onRemove }) => onRemove))
      .flatMap((sibling) =>
        sibling.fields
          .filter(isStored)
          .filter(differs)
          .map((field) => ({ name: siblingsName(sibling, field), term: fieldTerm(field) })),
      );
    outputs = [...fieldOutputs(source.fields.filter(isStored)), ...others];
    allStored.set(source, outputs);
  }
  return also.length > 0 ? [...outputs, ...also] : outputs;
}

/** A row of `source` as a source on the same table has it, or with just its own fields. */
export function rowAs(target: DataSource, source: DataSource, row: DSRecord): DSRecord {
  const seen: DSRecord = {};
  for (const field of target.fields) {
    const apart = getField(row, siblingsName(target, field));
    const own = fieldOn(source, field);
    const value = apart !== undefined ? apart : own && getField(row, own.name);
    if (value !== undefined) setField(seen, field.name, value);
  }
  return seen;
}

/** No field can have this name. */
function siblingsName({ id }: DataSource, { name }: Field): string {
  return `\0${id}.${name}`;
}

export async function anyRow(
  work: UnitOfWork,
  caller: Caller,
  source: DataSource,
  filter: RowFilter,
  lock?: Query["lock"],
): Promise<boolean> {
  const { records } = await work.session.fetch({ ...plainQuery(source, filter, [], 1), lock }, caller);
  return records.length > 0;
}

export type Found = Pick<Target, "source" | "filter" | "custom"> & { readonly rule?: RowFilter };

/** The same write, for locked rows that `filter` names by key. The app's where clause has done its work by now. */
export function byKey<T extends Target>(statement: T, filter: RowFilter): T {
  const { custom } = statement;
  return {
    ...statement,
    filter,
    custom: custom && { ...custom, clauses: { ...custom.clauses, whereClause: undefined } },
  };
}

/**
 * The same write, for rows that `rowRules` have admitted. What the request has done so far may have hidden them, so the
 * rules are not asked again. Unless a hidden row may have the same key.
 */
export function onceAdmitted<T extends Target>(statement: T, { bounds, rows }: RowPolicy): T {
  const { source, custom } = statement;
  const rule = source.hasUniqueKey || hasCustomStore(source.descriptor) ? bounds : rows;
  const confinement = custom?.confinement && { ...custom.confinement, rows: rule };
  return { ...statement, rule, custom: custom && { ...custom, confinement } };
}

/** The same write, for rows that no key tells from those that have come to match since they were judged. */
export function ifAdmitted<T extends Target>(statement: T, obligations: readonly Obligation[]): T {
  const admits = obligations.flatMap((one) => (one.kind === "rowRules" ? admitted(one.grants) : []));
  return admits.length > 0 ? { ...statement, rule: allOf([statement.rule, ...admits]) } : statement;
}

/** Reads the rows that are about to be changed, and keeps others from changing them first. */
export async function lockRows(
  work: UnitOfWork,
  caller: Caller,
  rows: Found,
  lock: "write" | "key" | "none",
  also: readonly Output[] = [],
): Promise<readonly DSRecord[]> {
  const { source, filter, rule = always, custom } = rows;
  const { maxRows } = work.call.runtime.limits;
  const query: Query = {
    ...plainQuery(source, filter, storedOutputs(source, also), maxRows + 1),
    rule: unjoined(rule),
    tieBreak: keyOrder(source),
    lock,
    // A whole statement has no clause that a fetch could share.
    custom: custom?.clauses.customSQL ? undefined : custom,
  };
  const { records } = await work.session.fetch(query, caller);
  if (records.length <= maxRows) return records;
  throw invalidRequest(
    `This changes more than maxRows (${maxRows}) records, and each must be checked or audited. Do it in parts.`,
    "tooManyRows",
  );
}

/**
 * A database that has waited for a row tests it again, but against the rows that it had joined it to. So a child that was
 * moved meanwhile would not be found, unless its new parent is looked up afresh.
 */
function unjoined(rule: RowFilter): RowFilter {
  if (rule.kind === "and") return rule.filters.length > 0 ? allOf(rule.filters.map(unjoined)) : rule;
  return rule.kind === "test" && rule.subject.kind === "exists" ? compare(passesTerm(rule), "=", true) : rule;
}

/** Transactions that lock in one order do not deadlock. */
export function keyOrder({ primaryKey }: DataSource): Query["tieBreak"] {
  return fieldOutputs(primaryKey).map(({ term }) => ({ term, descending: false }));
}

/** The result of a write that took several statements. */
export function joinRows(results: readonly Rows[]): Rows {
  const unreadable = new Set(results.flatMap((rows) => rows.unreadable ?? []));
  return {
    records: results.flatMap(({ records }) => records),
    extras: results.every(({ extras }) => extras) ? results.flatMap(({ extras = [] }) => extras) : undefined,
    count: results.reduce((sum, { count }) => sum + count, 0),
    unreadable: unreadable.size > 0 ? [...unreadable] : undefined,
  };
}

/** Tells a row from all others, whichever source on its table it was read through. */
export function identify(source: DataSource, row: DSRecord): string {
  const { primaryKey } = source;
  return JSON.stringify([
    tableNameOf(source),
    primaryKey.map(({ column }) => column),
    primaryKey.length > 0 ? valuesOf(row, primaryKey) : row,
  ]);
}

export function keysOf(fields: readonly Field[], rows: readonly DSRecord[]): Value[][] {
  return rows.map((row) => valuesOf(row, fields)).filter((key) => !key.includes(null));
}

/** A `char(n)` key is read with its padding, which a child of another type may hold or not. */
export function spellings(fields: readonly Field[], key: readonly Value[]): (readonly Value[])[] {
  const bare = key.map((value, at) =>
    fields[at]?.padded && typeof value === "string" ? value.replace(/ +$/, "") : value,
  );
  return sameValue(bare, key) ? [key] : [key, bare];
}

/** Filters that together say: `fields` have the values that `from` have in one of the rows. */
export function inBatches(fields: readonly Field[], rows: readonly DSRecord[], from = fields): RowFilter[] {
  const keys = keysOf(from, rows).flatMap((key) => (from === fields ? [key] : spellings(from, key)));
  // A single field's values travel as one array. Each part of a composite key is a parameter, and those are limited.
  const size = fields.length === 1 ? keys.length : 500;
  const filters: RowFilter[] = [];
  for (let start = 0; start < keys.length; start += size)
    filters.push(amongKeys(fields, keys.slice(start, start + size)));
  return filters;
}
