import type { Relation } from "../catalog.ts";
import type { Field } from "../field.ts";
import type { SourceDraft } from "./draft.ts";

/** Gives each source's relations by the foreign keys of its table, as far as their columns are served. */
export function storedRelations(drafts: Iterable<SourceDraft>): (child: SourceDraft) => Relation[] {
  const byTable = new Map<string, SourceDraft[]>();
  for (const draft of drafts) {
    const id = draft.table && inDatabaseOf(draft, draft.table.id);
    if (id) byTable.set(id, [...(byTable.get(id) ?? []), draft]);
  }
  return (child) =>
    (child.table?.foreignKeys ?? []).flatMap(({ columns, parentId, parentColumns }) => {
      const onTable = byTable.get(inDatabaseOf(child, parentId)) ?? [];
      const parents = parentId === child.table?.id ? [child] : mainSources(onTable);
      return parents.flatMap((parent) => {
        const childFields = fieldsOn(child, columns);
        const parentFields = fieldsOn(parent, parentColumns);
        const isServed = childFields.length === columns.length && parentFields.length === columns.length;
        return isServed ? [{ child: child.source, childFields, parent: parent.source, parentFields }] : [];
      });
    });
}

/** Tables of different databases may have one id. */
function inDatabaseOf({ source }: SourceDraft, tableId: string): string {
  return JSON.stringify([source.descriptor.dbName, tableId]);
}

/** Of several sources on one table, a foreign key means the one that the others inherit from, or the table's namesake. */
function mainSources(drafts: readonly SourceDraft[]): readonly SourceDraft[] {
  const ids = new Set<string | undefined>(drafts.map(({ source }) => source.id));
  const roots = drafts.filter(({ source }) => !ids.has(source.descriptor.inheritsFrom));
  const namesake = roots.find(({ source, table }) => source.id === table?.name);
  return namesake ? [namesake] : roots;
}

function fieldsOn(draft: SourceDraft, columns: readonly string[]): Field[] {
  const fields = [...draft.fields.values()].filter(({ field }) => !field.multiple);
  return columns.flatMap((name) => fields.find(({ column }) => column?.name === name)?.field ?? []);
}
