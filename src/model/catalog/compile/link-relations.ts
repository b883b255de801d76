import type { DataSource, Relation } from "../catalog.ts";
import type { Field } from "../field.ts";
import { clearedFields } from "../relations.ts";
import type { TableLocation } from "../storage.ts";
import { canRollBack, storeKeyOf } from "../store-key.ts";
import { tableLocation } from "../table-location.ts";
import { type DeclaredKey, declaredKeys } from "./declared-keys.ts";
import type { Compilation, SourceDraft } from "./draft.ts";
import { withScope } from "./relation-scope.ts";
import { isUnique } from "./settle-primary-key.ts";
import { storedRelations } from "./stored-relations.ts";

/** Links the sources by their declared foreign keys and by those of the storage. */
export function linkRelations(compilation: Compilation): void {
  const storedRelationsOf = storedRelations(compilation.drafts.values());
  for (const [child, allKeys] of declaredKeys(compilation)) {
    const keys = allKeys.filter(({ from }) => !from.field.multiple);
    const stored = storedRelationsOf(child);
    const relations = [...declaredRelations(child, keys, stored), ...stored.filter((one) => !isRedeclared(one, keys))];
    const distinct = relations.filter((one, index) => relations.findIndex((other) => same(one, other)) === index);
    for (const relation of distinct.map((relation) => withScope(withOnRemove(relation, keys), compilation))) {
      child.source.parents.push(relation);
      compilation.drafts.get(relation.parent.id)?.source.children.push(relation);
    }
    child.source.tree = findTree(child, keys);
    child.source.keyLists = allKeys
      .filter(({ from }) => from.field.multiple && from.field.origin.kind === "stored")
      // A generic source has no rows to look in.
      .filter(({ parent }) => parent.declared.value.serverType !== "generic")
      .map(({ from, parent, to }) => ({
        child: child.source,
        childFields: [from.field],
        parent: parent.source,
        parentFields: [to.field],
      }))
      .map((relation) => withScope(relation, compilation));
  }
}

function declaredRelations(child: SourceDraft, keys: readonly DeclaredKey[], stored: readonly Relation[]): Relation[] {
  const relations = keys.flatMap((key) => {
    const known = stored.filter((relation) => isPartOf(key, relation));
    return known.length > 0 ? known : (complete(key, child, keys) ?? []);
  });
  for (const key of keys) {
    if (relations.some((relation) => isPartOf(key, relation)) || child.unconfirmed || key.parent.unconfirmed) continue;
    const parts = key.parent.source.primaryKey.map(({ name }) => `"${name}"`).join(", ");
    key.from.declared
      .at("foreignKey")
      .report(
        `covers only part of the key of "${key.parent.source.id}". Give one field a foreignKey to each of ${parts}.`,
      );
  }
  return relations;
}

/** A reference to part of a composite key takes the other parts from the fields that refer to them, or the tenant. */
function complete(key: DeclaredKey, child: SourceDraft, keys: readonly DeclaredKey[]): Relation | undefined {
  const parent = key.parent.source;
  const relation = (childFields: readonly Field[], parentFields: readonly Field[]): Relation => ({
    child: child.source,
    childFields,
    parent,
    parentFields,
  });
  const alone = relation([key.from.field], [key.to.field]);
  if (!parent.primaryKey.includes(key.to.field)) return alone;

  const childFields = parent.primaryKey.flatMap((part) => {
    if (part === key.to.field) return [key.from.field];
    const referring = keys.filter(({ to }) => to.field === part).map(({ from }) => from.field);
    if (referring.length === 0 && part === parent.tenantField) return child.source.tenantField ?? [];
    return referring.length === 1 ? referring : [];
  });
  if (childFields.length === parent.primaryKey.length) return relation(childFields, parent.primaryKey);
  return isUnique(key.parent, [key.to]) ? alone : undefined;
}

function isPartOf({ from, to }: DeclaredKey, { childFields, parentFields }: Relation): boolean {
  return childFields.some((field, index) => field === from.field && parentFields[index] === to.field);
}

/** A descriptor may point a column at another source than the storage's foreign key would. */
function isRedeclared({ childFields }: Relation, keys: readonly DeclaredKey[]): boolean {
  return childFields.every((field) => keys.some(({ from }) => from.field === field));
}

function same(a: Relation, b: Relation): boolean {
  const pairedInB = (field: Field, index: number): boolean =>
    b.parentFields[b.childFields.indexOf(field)] === a.parentFields[index];
  return a.childFields.length === b.childFields.length && a.childFields.every(pairedInB);
}

function withOnRemove(relation: Relation, keys: readonly DeclaredKey[]): Relation {
  const [first, ...others] = keys
    .filter((key) => isPartOf(key, relation) && key.from.declared.value.onRemove)
    .map(({ from }) => from.declared);
  if (!first) return relation;
  const { onRemove } = first.value;
  const place = first.at("onRemove");
  if (others.some(({ value }) => value.onRemove !== onRemove)) {
    place.report("differs from that of another field of the same foreign key.");
  }
  if ([relation.child, relation.parent].some(({ descriptor }) => descriptor.serverType === "generic")) {
    place.report("needs a table on both sides, and a generic source has none.");
  } else if (storeKeyOf(relation.child) !== storeKeyOf(relation.parent) || !canRollBack(relation.child)) {
    place.report("needs both sources in one database, or in one store that can roll back.");
  }
  const kept = clearedFields(relation).find((field) => !field.nullable || field.required || field.primaryKey);
  if (onRemove === "setNull" && kept) place.report(`is "setNull", but "${kept.name}" cannot be null.`);
  return { ...relation, onRemove };
}

function findTree({ source }: SourceDraft, keys: readonly DeclaredKey[]): Relation | undefined {
  const loops = source.parents.filter(({ parent }) => parent === source);
  let tree: Relation | undefined;
  for (const key of keys.filter(({ from }) => from.declared.value.rootValue !== undefined)) {
    const loop = loops.find((relation) => isPartOf(key, relation));
    const place = key.from.declared.at("rootValue");
    if (key.parent.source !== source) place.report("needs a foreignKey to a field of the same source.");
    else if (tree && loop !== tree) place.report("is set on a second foreign key, but a source is only one tree.");
    tree ??= loop;
  }
  return tree ?? (loops.length === 1 ? loops[0] : undefined);
}

/** Tells each source of the others on its table. */
export function linkSiblings(drafts: readonly SourceDraft[]): void {
  const byTable = new Map<string, DataSource[]>();
  const stores: unknown[] = [];
  for (const { source, table } of drafts) {
    const { id, store, dbName, tableName = id } = source.descriptor;
    if (store && !stores.includes(store)) stores.push(store);
    const place = store
      ? [stores.indexOf(store), tableName]
      : table
        ? [dbName, table.id]
        : locationKey(tableLocation(source.descriptor));
    if (place) byTable.set(JSON.stringify(place), [...(byTable.get(JSON.stringify(place)) ?? []), source]);
  }
  for (const sources of byTable.values())
    for (const source of sources) Object.assign(source, { siblings: sources.filter((other) => other !== source) });
}

function locationKey(location: TableLocation | undefined): unknown[] | undefined {
  return location && [location.dbName, location.schema ?? "public", location.name];
}
