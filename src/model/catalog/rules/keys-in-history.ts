import type { DataSource, KeyInHistory, Relation } from "../catalog.ts";
import type { Compilation } from "../compile/draft.ts";
import type { Field } from "../field.ts";
import { fieldOn, hasSharedKeys, joinedFields, onSameTable } from "../relations.ts";

/**
 * History is judged on today's related rows, which it finds by the keys that it has recorded. Whoever could give such a
 * key to a new row would get the history of the old one. This notes those keys on each source that can write them.
 */
export function noteKeysInHistory({ drafts }: Compilation): void {
  for (const { source: audited } of drafts.values()) {
    const history = audited.audit?.source;
    if (!history) continue;
    const note = (relation: Relation, side: "child" | "parent"): void => {
      const pairs = joinedFields(relation);
      const recorded = pairs.flatMap((pair) => history.fieldsByName.get(pair[side].name) ?? []);
      for (const { id } of onSameTable(relation.parent)) {
        const source = drafts.get(id)?.source;
        const key = pairs.flatMap(({ parent }) => (source && fieldOn(source, parent)) ?? []);
        if (!source || key.length < pairs.length || recorded.length < pairs.length) continue;
        const known = source.keysInHistory ?? [];
        if (!known.some((one) => isSame(one, history, recorded)))
          source.keysInHistory = [...known, { key, history, recorded }];
      }
    };
    for (const relation of audited.parents)
      if (isFollowed(audited, relation, relation.parentFields)) note(relation, "child");
    for (const relation of [...audited.children, ...audited.inheritedChildren])
      if (isFollowed(audited, relation, relation.childFields)) note(relation, "parent");
  }
}

/** A key that rows can share is no one row's, in the table or in its history. What a function will read is not known. */
function isFollowed({ rowRules }: DataSource, relation: Relation, farFields: readonly Field[]): boolean {
  const rules = rowRules.flat().filter(({ operations }) => operations.includes("fetch"));
  return (
    !hasSharedKeys(relation) &&
    rules.some(
      ({ where, reads }) =>
        typeof where === "function" || reads.some(({ field, isRelated }) => isRelated && farFields.includes(field)),
    )
  );
}

function isSame(one: KeyInHistory, history: DataSource, recorded: readonly Field[]): boolean {
  return one.history === history && one.recorded.every((field, at) => field === recorded[at]);
}
