import type { UniqueKey } from "../catalog.ts";
import { ignoresCase, uniqueWithin } from "../unique-validator.ts";
import type { SourceDraft } from "./draft.ts";

export function uniqueKeysOf({ source, table }: SourceDraft): UniqueKey[] {
  const stored = (table?.uniqueKeys ?? []).flatMap((columns) => {
    const fields = columns.flatMap((name) => source.fields.find(({ column }) => column === name) ?? []);
    return fields.length === columns.length ? { fields } : [];
  });
  const validated = source.fields.flatMap((field) =>
    field.validators.flatMap((validator) => {
      if (validator.type !== "isUnique" || validator.applyWhen) return [];
      const fields = [field, ...uniqueWithin(source, field, validator)];
      return { fields, ignoresCaseOf: ignoresCase(field, validator) ? field : undefined };
    }),
  );
  return [...(source.primaryKey.length > 0 ? [{ fields: source.primaryKey }] : []), ...stored, ...validated];
}
