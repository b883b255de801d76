import { getField } from "../../values/value.ts";
import { hasTable } from "../source-kind.ts";
import { type Compilation, findField, type SourceDraft } from "./draft.ts";

/** Reports the `constraintMessages` that name nothing, and gives each of the source's foreign keys its own. */
export function linkConstraintMessages(owner: SourceDraft, compilation: Compilation): void {
  const { declared, table, source } = owner;
  const { constraintMessages: messages, inheritsFrom = "" } = declared.value;
  if (!messages) return;
  // The parent answers for these. An heir with another table may well lack their constraints.
  const inherited = compilation.drafts.get(inheritsFrom)?.declared.value.constraintMessages ?? {};
  for (const [name, entry] of Object.entries(messages)) {
    if (getField(inherited, name) === entry) continue;
    const place = declared.at("constraintMessages");
    if (!hasTable(declared.value)) place.report("needs a table, and this source has none.");
    else if (table && !table.constraintNames.includes(name))
      place.reportUnknown(name, `a constraint or a unique index of "${table.name}"`, table.constraintNames);
    if (entry.field !== undefined) findField(owner, entry.field, place.at(name, "field"));
  }

  const worded = (table?.foreignKeys ?? []).flatMap(({ name, columns }) => {
    const entry = getField(messages, name);
    const relations = source.parents.filter(
      ({ childFields }) =>
        childFields.length === columns.length && childFields.every(({ column = "" }) => columns.includes(column)),
    );
    return entry ? relations.map((relation) => [relation, entry] as const) : [];
  });
  source.missingParentMessages = new Map(worded);
}
