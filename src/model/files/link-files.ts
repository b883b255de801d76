import type { FieldDraft, SourceDraft } from "../catalog/compile/draft.ts";
import type { Field, RoleRule } from "../catalog/field.ts";
import { refuse } from "../descriptor/declared.ts";
import { namesIn } from "../descriptor/name-list.ts";
import type { FieldType } from "../values/value-type.ts";

const settings = ["maxFileSize", "mimeType", "encodeInResponse"] as const;

/** Finds the binary fields that hold files, and their companions. */
export function linkFiles(owner: SourceDraft): void {
  for (const draft of owner.allFields) {
    const { field } = draft;
    const canHoldFiles = field.type === "binary" && !field.multiple && owner.fields.get(field.name) === draft;
    if (canHoldFiles) linkFile(draft, owner);
    else if (draft.typed) refuse(draft.declared, settings, "is for a field of the type binary that holds one file.");
  }
}

function linkFile({ field, declared }: FieldDraft, owner: SourceDraft): void {
  const companion = (suffix: string, types: readonly FieldType[]): FieldDraft["field"] | undefined => {
    const found = owner.fields.get(field.name + suffix)?.field;
    return found?.origin.kind === "stored" && types.includes(found.type) ? found : undefined;
  };
  const name = companion("_filename", ["text"]);
  const size = companion("_filesize", ["integer", "bigint"]);
  const date = companion("_date_created", ["datetime", "date"]);
  // Whatever its type, a field with such a name tells of the file.
  for (const suffix of ["_filename", "_filesize", "_date_created"]) {
    const found = owner.fields.get(field.name + suffix);
    if (found) shareRules(field, found.field);
  }
  const { maxFileSize, mimeType } = declared.value;
  if (!name && !size && !date && settings.every((setting) => declared.value[setting] === undefined)) return;

  const types = namesIn(mimeType).map((type) => type.toLowerCase());
  const malformed = types.find((type) => !/^[\w.+-]+\/([\w.+-]+|\*)$/.test(type));
  if (malformed) declared.at("mimeType").report(`has "${malformed}", which is no type such as image/png or image/*.`);
  else if (!name && !owner.unconfirmed && (types.length > 1 || types[0]?.endsWith("*"))) {
    declared
      .at("mimeType")
      .report(`allows several types, so it needs a text field "${field.name}_filename" to tell which.`);
  }

  field.file = { name, size, date, types };
  if (maxFileSize !== undefined) field.validators = [{ type: "maxFileSize", maxFileSize }, ...field.validators];

  if (name) name.validators = [...name.validators, ...field.validators.filter(({ type }) => type === "readOnly")];
  // The server fills these in, as the database does a generated column.
  for (const filled of [size, date]) if (filled) Object.assign(filled, { generated: true, hasDefault: true });
}

/** A companion tells of its file, so it takes the right to both. */
function shareRules(file: Field, companion: FieldDraft["field"]): void {
  const rightTo = (use: "add" | "update"): RoleRule =>
    [companion, file].flatMap(({ access, writableWhenHidden }) => [
      ...access[use],
      ...(writableWhenHidden ? [] : access.view),
    ]);
  const writableWhenHidden = companion.writableWhenHidden || file.writableWhenHidden;
  const access = {
    view: [...companion.access.view, ...file.access.view],
    add: rightTo("add"),
    update: rightTo("update"),
  };
  Object.assign(companion, { access, writableWhenHidden });
}
