import type { DataSource, FieldPair, Relation } from "../catalog.ts";
import type { Field } from "../field.ts";
import { fieldOn, joinedFields, sharesTable } from "../relations.ts";
import type { Compilation, SourceDraft } from "./draft.ts";

/** A foreign key refers to one source of a table, but the rows of that source's heirs have those children too. */
export function inheritChildren({ source }: SourceDraft, { drafts }: Compilation): void {
  const line = new Set<DataSource>([source]);
  // A set's loop also visits what is added to it, and a circle adds nothing twice.
  for (const { descriptor } of line) {
    const parent = drafts.get(descriptor.inheritsFrom ?? "")?.source;
    if (parent && sharesTable(source, parent)) line.add(parent);
  }
  const all = [...line].flatMap(({ children }) => children);
  const isFirst = (relation: Relation): boolean =>
    relation ===
    all.find(
      ({ child, childFields }) => child === relation.child && childFields.at(-1) === relation.childFields.at(-1),
    );
  source.inheritedChildren = all
    .filter((relation) => relation.parent !== source && isFirst(relation))
    .flatMap((relation) => withParent(relation, source) ?? []);
}

function withParent(relation: Relation, parent: DataSource): Relation | undefined {
  const own = (field: Field): Field => fieldOn(parent, field) ?? field;
  const moved = (pair?: FieldPair): FieldPair | undefined => pair && { child: pair.child, parent: own(pair.parent) };
  if (!joinedFields(relation).every((pair) => fieldOn(parent, pair.parent))) return undefined;
  const { parentFields, tenant, owner } = relation;
  return { ...relation, parent, parentFields: parentFields.map(own), tenant: moved(tenant), owner: moved(owner) };
}
