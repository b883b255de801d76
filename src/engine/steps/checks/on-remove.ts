import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf, always } from "../../../model/criteria/filter.ts";
import { type RequestError, validationError } from "../../../model/errors.ts";
import type { RelatedUpdate } from "../../../model/response.ts";
import { type DSRecord, sameValue, setField, type Value } from "../../../model/values/value.ts";
import { defaultFetch, hasOwnFetch } from "../../access/default-fetch.ts";
import { addStamps } from "../../plan/plan-values.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { amongKeys, valuesOf } from "../../plan/terms.ts";
import type { RowFilter, Target } from "../../query.ts";
import type { Rows } from "../../store.ts";
import { joinRows } from "../join-rows.ts";
import type { StepOptions } from "../step.ts";
import { anyRow, byKey, lockRows, plainQuery, storedOutputs } from "../stored-rows.ts";
import type { Work } from "../work.ts";
import { claimAsParent } from "./claims.ts";
import { writeAudit } from "./write-audit.ts";

/** The foreign keys to a source that we keep whole ourselves. */
export function guardedChildren(source: DataSource): readonly Relation[] {
  return source.children.filter(({ onRemove }) => onRemove !== undefined);
}

/** Refuses to change a key that other records refer to. The row must be locked. */
export async function checkKeyChange(work: Work, source: DataSource, row: DSRecord, values: DSRecord): Promise<void> {
  for (const relation of guardedChildren(source)) {
    const key = valuesOf(row, relation.parentFields);
    if (key.includes(null) || sameValue(key, valuesOf({ ...row, ...values }, relation.parentFields))) continue;
    await claimAsParent(work, relation, [key]);
    if (await anyRow(work, relation.child, amongKeys(relation.childFields, spellings(relation.parentFields, key))))
      throw stillReferred(relation.parentFields);
  }
}

function stillReferred(fields: readonly Field[]): RequestError {
  return validationError([
    { field: fields.at(-1)?.name ?? "", validator: "onRemove", message: "Other records still refer to this one" },
  ]);
}

/** The removal of some rows, with all that follows from it. As in a database, that does not depend on who asks. */
export class Removal {
  /** What the caller may see of it. */
  readonly relatedUpdates: RelatedUpdate[] = [];
  readonly #work: Work;
  readonly #resolved: Resolved;
  readonly #options: StepOptions;
  /** The rows that are on their way out. Records can refer to each other in a ring. */
  readonly #leaving = new Set<string>();

  constructor(work: Work, resolved: Resolved, options: StepOptions) {
    this.#work = work;
    this.#resolved = resolved;
    this.#options = options;
  }

  /** Removes `rows`, which are locked, by the statement that found them. */
  async remove(statement: Target, rows: readonly DSRecord[]): Promise<Rows> {
    const { source, custom } = statement;
    // Which rows a whole statement removes, if any, cannot be known, so no child goes for it.
    if (custom?.clauses.customSQL) return this.#delete(statement);
    await this.#release(source, rows);
    if (source.primaryKey.length === 0) return this.#delete(statement);
    // By key, because rows that have come to match since the lock have not had their children seen to.
    const results: Rows[] = [];
    for (const filter of inBatches(source.primaryKey, rows)) results.push(await this.#delete(byKey(statement, filter)));
    return joinRows(results);
  }

  async #delete(statement: Target): Promise<Rows> {
    const { source } = statement;
    if (!source.audit || this.#options.skipAudit) return this.#work.session.remove(statement);
    const rows = await this.#work.session.remove({ ...statement, limit: undefined, extras: storedOutputs(source) });
    await writeAudit(
      this.#work,
      this.#resolved.planning,
      source,
      "remove",
      rows.extras?.map((record) => ({ record })) ?? [],
    );
    return rows;
  }

  /** Leaves no record referring to these rows. Cascades go first, as they may remove the records that would restrict. */
  async #release(source: DataSource, rows: readonly DSRecord[]): Promise<void> {
    for (const row of rows) this.#leaving.add(identify(source, row));
    const order = ["cascade", "setNull", "restrict"];
    const relations = guardedChildren(source).toSorted(
      (a, b) => order.indexOf(a.onRemove ?? "") - order.indexOf(b.onRemove ?? ""),
    );
    for (const relation of relations) {
      await claimAsParent(this.#work, relation, keysOf(relation.parentFields, rows));
      for (const filter of inBatches(relation.childFields, rows, relation.parentFields))
        await this.#follow(relation, filter);
    }
  }

  async #follow(relation: Relation, filter: RowFilter): Promise<void> {
    const { child, onRemove } = relation;
    const found = await lockRows(this.#work, { source: child, filter }, "key");
    const rows = found.filter((row) => !this.#leaving.has(identify(child, row)));
    if (rows.length === 0) return;
    if (onRemove === "restrict") {
      const { source } = this.#resolved;
      throw stillReferred(relation.parent === source ? relation.parentFields : source.primaryKey);
    }
    const parts = child.primaryKey.length > 0 ? inBatches(child.primaryKey, rows) : [always];
    if (onRemove === "setNull") {
      for (const part of parts) await this.#detach(relation, part, filter, rows);
      return;
    }
    for (const part of parts) await this.#report(child, "remove", allOf([part, filter]));
    // A declared key need not be unique in the table, so the foreign key is asked for too.
    await this.remove({ source: child, filter: always, rule: filter, outputs: [] }, rows);
  }

  async #detach(relation: Relation, filter: RowFilter, rule: RowFilter, rows: readonly DSRecord[]): Promise<void> {
    const { child: source, childFields } = relation;
    const { planning } = this.#resolved;
    const values: DSRecord = {};
    // A tenant that is part of the foreign key stays: the record is still that tenant's.
    for (const field of childFields) if (field !== source.tenantField) setField(values, field.name, null);
    addStamps({ source, planning }, values, "update");
    const audited = source.audit !== undefined && !this.#options.skipAudit;
    const extras = audited ? storedOutputs(source) : undefined;
    const updated = await this.#work.session.update({ source, filter, rule, values, outputs: [], extras });
    const before = new Map(rows.map((row) => [identify(source, row), row]));
    const changes = updated.extras?.map((record) => ({
      record,
      before: before.get(identify(source, record)) ?? rows[0],
    }));
    await writeAudit(this.#work, planning, source, "update", changes ?? []);
    await this.#report(source, "update", filter);
  }

  async #report(source: DataSource, operationType: "update" | "remove", filter: RowFilter): Promise<void> {
    const { view, planning } = this.#resolved;
    const readable = view.readable(source);
    if (!readable) return;
    const fetch = defaultFetch(source);
    const { defaultMaxRows } = planning.call.runtime.limits;
    if (source.primaryKey.length === 0 || hasOwnFetch(source)) {
      this.relatedUpdates.push({ dataSource: source.id, operationType, records: [], invalidateCache: true });
      return;
    }
    const query = plainQuery(
      source,
      allOf([filter, readable]),
      view.outputs(fetch?.outputs ?? source.fields),
      defaultMaxRows,
    );
    const { records } = await this.#work.session.fetch(query);
    const invalidateCache = records.length === defaultMaxRows || undefined;
    if (records.length > 0)
      this.relatedUpdates.push({ dataSource: source.id, operationType, records, invalidateCache });
  }
}

function identify(source: DataSource, row: DSRecord): string {
  return JSON.stringify([source.id, source.primaryKey.length > 0 ? valuesOf(row, source.primaryKey) : row]);
}

function keysOf(fields: readonly Field[], rows: readonly DSRecord[]): Value[][] {
  return rows.map((row) => valuesOf(row, fields)).filter((key) => !key.includes(null));
}

/** A `char(n)` key is read with its padding, which a child of another type may hold or not. */
function spellings(fields: readonly Field[], key: readonly Value[]): (readonly Value[])[] {
  const bare = key.map((value, at) =>
    fields[at]?.padded && typeof value === "string" ? value.replace(/ +$/, "") : value,
  );
  return sameValue(bare, key) ? [key] : [key, bare];
}

/** Filters that together say: `fields` have the values that `from` have in one of the rows. */
function inBatches(fields: readonly Field[], rows: readonly DSRecord[], from = fields): RowFilter[] {
  const keys = keysOf(from, rows).flatMap((key) => (from === fields ? [key] : spellings(from, key)));
  // A single field's values travel as one array. Each part of a composite key is a parameter, and those are limited.
  const size = fields.length === 1 ? keys.length : 500;
  const filters: RowFilter[] = [];
  for (let start = 0; start < keys.length; start += size)
    filters.push(amongKeys(fields, keys.slice(start, start + size)));
  return filters;
}
