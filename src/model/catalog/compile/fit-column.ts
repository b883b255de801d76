import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import { type FieldType, isNumeric, isTextual } from "../../values/value-type.ts";
import type { Field } from "../field.ts";
import type { StoredColumn } from "../storage.ts";
import type { FieldDraft } from "./draft.ts";

type ListStorage = NonNullable<FieldDescriptor["multipleStorage"]>;

const holdsList = {
  array: (column) => column.multiple,
  json: (column) => !column.multiple && (column.type === "json" || column.holdsAnyText),
  simpleString: (column) => !column.multiple && column.holdsAnyText,
} satisfies Record<ListStorage, (column: StoredColumn) => boolean>;

/** The characters that a hash takes, with its salt and settings. */
const hashLengths = { bcrypt: 60, scrypt: 100 } satisfies Record<NonNullable<Field["hash"]>, number>;

/** Gives a field what its column says of it, and reports what the column could never hold. */
export function fitColumn(draft: FieldDraft, column: StoredColumn): void {
  const { field, declared } = draft;
  field.nullable = column.nullable;
  field.generated = column.generated;
  field.hasDefault ||= column.hasDefault;
  const kinds = [field.type, column.type].map((type) => (type === "sequence" ? "integer" : type));
  const isOwnType = kinds[0] === kinds[1] || kinds.every(isTextual);
  const holdsIntegersExactly = column.range !== undefined && isNumeric(field.type) && field.type !== "float";
  if ((isOwnType || holdsIntegersExactly) && !field.multiple) field.likeMemory = column.likeMemory;
  if (column.padded) field.padded = true;

  const theColumn = `the column "${column.name}", whose type is ${column.typeName}`;
  if (field.multiple) {
    const storage = declared.value.multipleStorage ?? defaultListStorage(column);
    const place = declared.at(declared.value.multipleStorage ? "multipleStorage" : "multiple");
    if (!holdsList[storage](column)) place.report(`does not suit ${theColumn}.`);
    // The column's limits are then those of the whole list, and not of its items.
    if (storage !== "array") return;
  } else if (column.multiple) {
    declared.at("multiple").report(`cannot be false for ${theColumn}.`);
  }
  const holdsAnyType = column.holdsAnyText || column.type === "json";
  const isEncoded = declared.value.sqlStorageStrategy !== undefined;
  if (isEncoded && !column.holdsAnyText && !isNumeric(column.type)) {
    declared.at("sqlStorageStrategy").report(`is for a column of text or numbers, unlike ${theColumn}.`);
  } else if (!isEncoded && !holdsAnyType && !canStandFor(field.type, column.type)) {
    declared
      .at(declared.value.type ? "type" : "fields")
      .report(`asks for ${field.type}, which does not fit ${theColumn}.`);
  }
  if (field.hash) checkHashFits(draft, column, hashLengths[field.hash]);
  else takeLimits(draft, column);
}

/** Whether values of the type `actual` can be given out and taken in as the type `declared`. */
export function canStandFor(declared: FieldType, actual: FieldType): boolean {
  const isDay = (type: FieldType): boolean => type === "date" || type === "datetime";
  if (declared === actual || isTextual(declared)) return true;
  return (isNumeric(declared) && isNumeric(actual)) || (isDay(declared) && isDay(actual));
}

function defaultListStorage(column: StoredColumn): ListStorage {
  if (column.multiple) return "array";
  return column.type === "json" ? "json" : "simpleString";
}

function takeLimits({ field }: FieldDraft, column: StoredColumn): void {
  if (isTextual(field.type)) {
    field.enumOrder = column.enumOrder;
    field.valueMap = column.enumOrder?.map((label) => ({ value: label, label }));
    if (column.length !== undefined) field.length = Math.min(column.length, field.length ?? Infinity);
  } else if (isNumeric(field.type)) {
    field.range = column.range;
    const hasFraction = field.type === "decimal" || field.type === "float";
    field.scale = column.range && hasFraction ? 0 : column.scale;
  } else if (field.type === column.type) {
    field.scale = column.scale;
  }
}

function checkHashFits({ declared }: FieldDraft, column: StoredColumn, length: number): void {
  if (column.holdsAnyText && (column.length ?? Infinity) >= length) return;
  declared.place.report(`is hashed, so the column "${column.name}" must take text of ${length} characters.`);
}
