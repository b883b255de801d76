import { type Declared, refuse } from "../../descriptor/declared.ts";
import { type FieldDescriptor, type StampType, stampTypes } from "../../descriptor/field-descriptor.ts";
import { sqlTemplate } from "../../sql-template.ts";
import { type FieldType, fieldTypes } from "../../values/value-type.ts";
import { checkFieldSettings } from "../check/check-field-settings.ts";
import type { FieldOrigin } from "../field.ts";
import { readableTitle } from "../readable-title.ts";
import type { StoredColumn } from "../storage.ts";
import { fieldAccessOf } from "./access-rules.ts";
import type { Compilation, FieldDraft } from "./draft.ts";
import { fitColumn } from "./fit-column.ts";
import { declareFields } from "./inherit.ts";
import { builtInTypes, withNamedType } from "./resolve-field-types.ts";

const stampValueTypes = {
  creator: undefined,
  modifier: undefined,
  creatorTimestamp: "datetime",
  modifierTimestamp: "datetime",
} satisfies Record<StampType, FieldType | undefined>;

const notForNestedFields = [
  "nativeName",
  "primaryKey",
  "multipleStorage",
  "foreignKey",
  "includeFrom",
  "sortByField",
  "customSelectExpression",
  "customSQL",
] as const;

/** A field from its descriptor, its named type and its column. What depends on other fields is left for later. */
export function draftField(
  own: Declared<FieldDescriptor>,
  column: StoredColumn | undefined,
  compilation: Compilation,
): FieldDraft {
  const namedType = compilation.namedTypes.get(own.value.type ?? "");
  const declared = namedType ? withNamedType(own, namedType) : own;
  const descriptor = declared.value;
  const type = declaredType(descriptor);
  const stamp = stampTypes.find((stamp) => stamp === descriptor.type);
  const hash = descriptor.storeWithHash ?? (descriptor.type === "password" ? "scrypt" : undefined);
  const nested = declareFields(descriptor.fields, declared.at("fields")).map((field) => {
    refuse(field, notForNestedFields, "has no meaning in a nested record.");
    return draftField(field, undefined, compilation);
  });
  const origin = originOf(descriptor, column);
  const { canSave, editRequiresRole, initRequiresRole, updateRequiresRole } = descriptor;
  const draft: FieldDraft = {
    declared,
    column,
    nested,
    typed: type !== undefined || column !== undefined,
    field: {
      name: descriptor.name,
      title: descriptor.title ?? readableTitle(descriptor.name),
      descriptor,
      type: type ?? column?.type ?? "text",
      multiple: descriptor.multiple ?? column?.multiple ?? false,
      origin,
      column: origin.kind === "stored" ? (column?.name ?? descriptor.nativeName ?? descriptor.name) : undefined,
      primaryKey: false,
      required: descriptor.required ?? false,
      nullable: true,
      hasDefault: stamp !== undefined || type === "sequence" || descriptor.defaultValue !== undefined,
      generated: false,
      length: descriptor.length,
      validOperators: descriptor.validOperators,
      validators: descriptor.validators ?? [],
      fields: descriptor.fields && nested.map(({ field }) => field),
      stamp,
      hash,
      access: fieldAccessOf(descriptor, hash !== undefined),
      writableWhenHidden: Boolean(hash ?? canSave ?? editRequiresRole ?? initRequiresRole ?? updateRequiresRole),
    },
  };
  if (column) fitColumn(draft, column);
  checkFieldSettings(draft);
  return draft;
}

/** A list of foreign keys is stored if there is a column for it, and otherwise stands for the related records. */
export function isStored(field: FieldDescriptor, hasColumn: boolean): boolean {
  if (field.includeFrom || field.customSelectExpression || field.customSQL) return false;
  return hasColumn || !(field.multiple && field.foreignKey) || Boolean(field.nativeName ?? field.multipleStorage);
}

function declaredType({ type, fields }: FieldDescriptor): FieldType | undefined {
  if (type === undefined) return fields && "json";
  // Any other name is the id of a source that describes a nested record, which a later stage looks up.
  if (!builtInTypes.includes(type)) return "json";
  if (type === "password") return "text";
  const stamp = stampTypes.find((stamp) => stamp === type);
  return stamp ? stampValueTypes[stamp] : fieldTypes.find((known) => known === type);
}

/** An included field counts as `custom` until its path is found. */
function originOf(field: FieldDescriptor, column: StoredColumn | undefined): FieldOrigin {
  const expression = field.customSelectExpression;
  if (expression === undefined) return { kind: isStored(field, column !== undefined) ? "stored" : "custom" };
  return { kind: "computed", expression: typeof expression === "string" ? sqlTemplate([expression]) : expression };
}
