import type { DataSource, FieldPair, Relation } from "./catalog.ts";
import type { Field } from "./field.ts";

/** The fields on which a child and its parent agree: the key, and whatever else tells parents with one key apart. */
export function joinedFields({ childFields, parentFields, tenant, owner, uniqueWithin }: Relation): FieldPair[] {
  const pairs = childFields.map((child, at) => ({ child, parent: parentFields[at] as Field }));
  if (tenant && uniqueWithin !== "table") pairs.push(tenant);
  if (owner && uniqueWithin === "owner") pairs.push(owner);
  return pairs;
}

/** Whether several parents of one tenant can have the same key. */
export function hasSharedKeys({ uniqueWithin }: Relation): boolean {
  return uniqueWithin !== "table" && uniqueWithin !== "tenant";
}

/** Every source on the table of this one. */
export function onSameTable(source: DataSource): readonly DataSource[] {
  return [source, ...source.siblings];
}

/** The same for every source on a table, and different for any other. */
export function tableNameOf(source: DataSource): string {
  const [first = ""] = onSameTable(source)
    .map(({ id }) => id)
    .sort();
  return first;
}

export function sharesTable(a: DataSource, b: DataSource): boolean {
  return a === b || a.siblings.includes(b);
}

/** The source's own field for the column of a sibling's field. */
export function fieldOn(source: DataSource, field: Field): Field | undefined {
  if (source.fieldsByName.get(field.name) === field) return field;
  return field.column === undefined ? undefined : source.fields.find(({ column }) => column === field.column);
}

/** The foreign keys to the source's table that we keep whole ourselves. */
export function guardedChildren(source: DataSource): Relation[] {
  return onSameTable(source).flatMap(({ children }) => children.filter(({ onRemove }) => onRemove !== undefined));
}

/** The same from the other end, where only a sibling declares them. One with `implicitCriteria` speaks only of its rows. */
export function siblingsGuardedParents(source: DataSource): Relation[] {
  if (source.siblings.length === 0) return [];
  const isOwn = ({ parent, childFields }: Relation): boolean =>
    source.parents.some(
      (own) =>
        own.onRemove &&
        sharesTable(own.parent, parent) &&
        own.childFields.every((field, at) => field.column === childFields[at]?.column),
    );
  return source.siblings
    .filter(({ descriptor }) => !descriptor.implicitCriteria)
    .flatMap(({ parents }) => parents.filter((relation) => relation.onRemove && !isOwn(relation)));
}

/** Its value is worked out from other rows or by SQL. */
export function isDerived({ origin }: Field): boolean {
  return origin.kind === "included" || origin.kind === "computed";
}

/** The child's siblings whose rows use the same columns to refer to another table, as a polymorphic key does. */
export function rivalChildren({ child, childFields, parent }: Relation): DataSource[] {
  const isRival = (other: Relation): boolean =>
    !sharesTable(other.parent, parent) &&
    other.childFields.every((field, at) => field.column === childFields[at]?.column);
  return child.siblings.filter(({ descriptor, parents }) => descriptor.implicitCriteria && parents.some(isRival));
}

/** What `setNull` clears. A tenant or an owner that is part of the key stays: the record is still theirs. */
export function clearedFields({ child, childFields }: Relation): Field[] {
  return childFields.filter(
    (field) => field !== child.tenantField && (field !== child.ownerField || childFields.length === 1),
  );
}

/** A one-to-many or many-to-many field that can be written as a list of the related records' keys. */
export function isWritableList({ origin, descriptor }: Field): boolean {
  if (origin.kind !== "included" || descriptor.foreignKey === undefined || descriptor.canSave !== true) return false;
  const [toChildren, onward, ...rest] = origin.path;
  if (!toChildren?.toMany || onward?.toMany || rest.length > 0 || origin.summary) return false;
  const { child } = toChildren.relation;
  const [key, ...others] = (onward?.relation.parentFields ?? child.primaryKey).filter(
    (field) => field !== (onward?.relation.parent ?? child).tenantField,
  );
  return key === origin.field && others.length === 0 && child.primaryKey.length > 0;
}
