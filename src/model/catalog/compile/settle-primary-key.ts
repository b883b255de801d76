import { serviceOf } from "../source-kind.ts";
import type { FieldDraft, SourceDraft } from "./draft.ts";

/** The table's key, unless the descriptor declares another. Part of a key is no key: it would reach several rows. */
export function settlePrimaryKey(draft: SourceDraft): void {
  const fields = [...draft.fields.values()];
  const declared = fields.filter((field) => field.declared.value.primaryKey);
  const columns = draft.table?.primaryKey ?? [];
  const fromTable = columns.flatMap((name) =>
    fields.filter(({ column, declared }) => column?.name === name && declared.value.primaryKey !== false),
  );
  const withinTableKey = declared.every((field) => fromTable.includes(field));
  const key = withinTableKey && fromTable.length === columns.length ? fromTable : declared;

  if (key === declared && withinTableKey && !isUnique(draft, key)) {
    const whole = columns.map((name) => `"${name}"`).join(", ");
    key[0]?.declared
      .at("primaryKey")
      .report(`covers only part of the table's key. Declare a field for each of ${whole}.`);
  }
  for (const { field, column, declared } of key) {
    if (field.multiple || field.hash || field.origin.kind === "included") {
      declared.at("primaryKey").report("cannot be set on a list, a hashed field or an included field.");
    }
    field.primaryKey = true;
    if (!column) field.nullable = false;
    // A service gives out keys of any type. One that wants them from the client says `required`.
    if (serviceOf(draft.declared.value) && !field.required) field.hasDefault = true;
  }
  draft.source.primaryKey = key.map(({ field }) => field);
}

/** Whether the storage lets no two rows agree on these fields. */
export function isUnique({ table }: SourceDraft, fields: readonly FieldDraft[]): boolean {
  const has = (name: string): boolean => fields.some(({ column }) => column?.name === name);
  return table?.uniqueKeys.some((key) => key.every(has)) ?? false;
}
