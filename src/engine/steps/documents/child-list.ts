import type { FieldPair, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { storeKeyOf } from "../../../model/catalog/store-key.ts";
import { invalidRequest, RequestError } from "../../../model/errors.ts";
import type { Children, DSRequest } from "../../../model/request.ts";
import { type DSRecord, getField, isRecord, omitFields } from "../../../model/values/value.ts";
import { findRelation } from "../../access/names/relations.ts";
import { ownershipFields } from "../../access/row-policy.ts";
import type { View } from "../../access/view.ts";
import { readableFields } from "../../plan/outputs.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import type { UnitOfWork } from "../unit-of-work.ts";
import type { ChildWrite } from "./child-writes.ts";
import { filledPairs, keyText, linkTo, requireTransactions, visibleChildren } from "./parts.ts";

/** One entry of a request's `children`, resolved: which requests its records come to. */
export class ChildList {
  readonly name: string;
  readonly records: readonly DSRecord[];
  readonly relation: Relation;
  readonly pairs: readonly FieldPair[];
  readonly removeMissing: boolean;
  readonly #view: View;
  /** What tells one child of a parent from another: its primary key, less what the parent and the caller settle. */
  readonly #ownKey: readonly Field[];

  constructor(resolved: Resolved, children: Children) {
    const { source, view } = resolved;
    const { name, records, removeMissing = false } = children;
    const isSelf = children.dataSource === source.id || undefined;
    const { relation, toMany } = findRelation(view, source, readableFields(resolved), { ...children, many: isSelf });
    const { child } = relation;
    if (!toMany)
      throw invalidRequest(
        `"${name}" leads to a parent of "${source.id}". Save that in an earlier request of the queue.`,
      );
    if (source.fieldsByName.has(name)) throw invalidRequest(`The children "${name}" need a name that no field has.`);
    if (!Array.isArray(records) || !records.every(isRecord))
      throw invalidRequest(`The children "${name}" need a list of records.`);
    for (const one of [source, child]) requireTransactions(one, "children");
    if (storeKeyOf(child) !== storeKeyOf(source))
      throw invalidRequest(
        `"${child.id}" is in another store than "${source.id}", so the two cannot be saved as one.`,
        "mixedStores",
      );
    this.name = name;
    this.records = records;
    this.relation = relation;
    this.pairs = filledPairs(relation, view.caller);
    this.removeMissing = removeMissing;
    this.#view = view;
    const settled = [...this.pairs.map((pair) => pair.child), ...ownershipFields(child, view.caller)];
    this.#ownKey = child.primaryKey.filter((field) => !settled.includes(field));
  }

  /** Whether the record could be one of a parent's children already. */
  hasKey(record: DSRecord): boolean {
    return keyText(this.#ownKey, record) !== undefined;
  }

  /** Without `link`, the fields that refer to the parent are left out. */
  add(at: number, link: DSRecord = {}): ChildWrite {
    const [record = {}, path] = [this.records[at], `${this.name}[${at}]`];
    const dataSource = this.relation.child.id;
    const isGenerated = ({ name, generated, sequence, type }: Field): boolean =>
      (generated || sequence !== undefined || type === "sequence") && (getField(record, name) ?? "") !== "";
    if (this.#ownKey.some(isGenerated))
      throw new RequestError(`${path}: the record has no child in "${dataSource}" with this key.`, {
        status: "notFound",
      });
    return { path, request: { dataSource, operationType: "add", values: { ...this.#withoutLink(record), ...link } } };
  }

  /** The requests in the order in which they run, each with the place of its record if it has one. */
  async writesFor(
    work: UnitOfWork,
    parent: DSRecord,
    isNew: boolean,
  ): Promise<(ChildWrite & { readonly at?: number })[]> {
    const { child } = this.relation;
    const link = linkTo(parent, this.relation, this.#view.caller, "children");

    const looks = !isNew && (this.removeMissing || this.records.some((record) => this.hasKey(record)));
    const stored = looks
      ? await visibleChildren(work, this.#view, this.relation, link, { isWhole: this.removeMissing })
      : [];
    const byKey = new Map(stored.map((row) => [keyText(this.#ownKey, row), row]));
    const found = this.records.map((record) =>
      this.hasKey(record) ? byKey.get(keyText(this.#ownKey, record)) : undefined,
    );
    const kept = new Set(found);

    // With the parent's key in match, a child that another transaction has moved meanwhile is not found.
    const to = (operationType: "update" | "remove", row: DSRecord): DSRequest => ({
      dataSource: child.id,
      operationType,
      match: { ...link, ...this.#named(row) },
    });
    const keyNames = this.#ownKey.map(({ name }) => name);
    const removes = stored
      .filter((row) => this.removeMissing && !kept.has(row))
      .map((row) => ({ path: this.name, request: to("remove", row) }));
    const updates = found.flatMap((row, at) => {
      const values = omitFields(this.#withoutLink(this.records[at] ?? {}), keyNames);
      return row ? { at, path: `${this.name}[${at}]`, request: { ...to("update", row), values } } : [];
    });
    const adds = found.flatMap((row, at) => (row ? [] : { at, ...this.add(at, link) }));
    return [...removes, ...updates, ...adds];
  }

  /** The server supplies the tenant's part of a key, which may be hidden. */
  #named(key: DSRecord): DSRecord {
    const { tenantField } = this.relation.child;
    return tenantField && !this.#view.caller.isServer ? omitFields(key, [tenantField.name]) : key;
  }

  #withoutLink(record: DSRecord): DSRecord {
    const isLinked = this.pairs.some(({ child }) => Object.hasOwn(record, child.name));
    return isLinked
      ? omitFields(
          record,
          this.pairs.map(({ child }) => child.name),
        )
      : record;
  }
}
