import type { ValueMap } from "../../descriptor/field-descriptor.ts";
import type { Place } from "../../descriptor/place.ts";
import type { ValidatorDescriptor } from "../../descriptor/validator-descriptor.ts";
import { convertValue } from "../../values/convert-value.ts";
import type { Value } from "../../values/value.ts";
import { ValueError } from "../../values/value-error.ts";
import type { ValueType } from "../../values/value-type.ts";
import type { FieldDraft, SourceDraft } from "./draft.ts";

/** Settles what had to wait for the field's final type: its declared values, and the validators of a foreign key. */
export function finishField(draft: FieldDraft, owner: SourceDraft): void {
  const { field, declared, column } = draft;
  const { defaultValue, valueMap, rootValue } = declared.value;
  const convert = (value: Value, type: ValueType, place: Place): Value | undefined =>
    draft.typed || !owner.unconfirmed ? convertDeclared(value, type, place) : value;

  if (valueMap) {
    const item = { type: field.type, multiple: false };
    field.valueMap = entriesOf(valueMap).map(([value, label]) => {
      if (field.enumOrder && !field.enumOrder.includes(String(value))) {
        declared.at("valueMap").reportUnknown(String(value), "a value of the column's enum", field.enumOrder);
      }
      return { value: convert(value, item, declared.at("valueMap")) ?? value, label };
    });
  }
  if (defaultValue !== undefined) field.constantDefault = convert(defaultValue, field, declared.at("defaultValue"));
  else if (column?.constantDefault !== undefined && !field.hash) {
    field.constantDefault = readColumnDefault(draft, column.constantDefault);
  }
  if (rootValue !== undefined) convert(rootValue, field, declared.at("rootValue"));
  field.validators = withRelatedRecordCheck(draft, owner).map((validator) => sparingRoots(validator, draft));
  if (column?.hasSequence) {
    const isKey =
      owner.table?.uniqueKeys.some((key) => key.includes(column.name)) ||
      field.validators.some(({ type }) => type === "isUnique");
    field.sequence = field.primaryKey || isKey ? "key" : "value";
  }
}

/** A constant of a descriptor in the form of its type. One that does not fit is reported. */
export function convertDeclared(value: Value, type: ValueType, place?: Place): Value | undefined {
  try {
    return convertValue(value, type);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return place?.report(`has ${JSON.stringify(value)}, but a value of this field ${error.message}.`);
  }
}

function entriesOf(valueMap: ValueMap): (readonly [value: string | number, label: string])[] {
  return Array.isArray(valueMap)
    ? valueMap.map((value) => [value, String(value)])
    : Object.entries<string>(Object(valueMap));
}

/** Where a list or a record is kept as text, the column's default is in that encoding, which only the store reads. */
function readColumnDefault({ field, column }: FieldDraft, value: Value): Value | undefined {
  if (field.descriptor.sqlStorageStrategy) return undefined;
  const isEncoded = field.multiple
    ? column?.holdsAnyText && !column.multiple
    : (field.type === "json") !== (column?.type === "json");
  return isEncoded ? undefined : convertDeclared(value, field);
}

function withRelatedRecordCheck({ field }: FieldDraft, { source }: SourceDraft): readonly ValidatorDescriptor[] {
  const wanted =
    source.descriptor.validateRelatedRecords &&
    [...source.parents, ...source.keyLists].some(({ childFields }) => childFields.includes(field)) &&
    !field.validators.some(({ type }) => type === "hasRelatedRecord");
  return wanted ? [...field.validators, { type: "hasRelatedRecord" }] : field.validators;
}

/** The top-level records of a tree refer to no record, and rightly so. */
function sparingRoots(validator: ValidatorDescriptor, { field }: FieldDraft): ValidatorDescriptor {
  const { rootValue = null } = field.descriptor;
  if (validator.type !== "hasRelatedRecord" || rootValue === null) return validator;
  const notRoot = { fieldName: field.name, operator: "notEqual", value: rootValue };
  const { applyWhen } = validator;
  return { ...validator, applyWhen: applyWhen ? { operator: "and", criteria: [applyWhen, notRoot] } : notRoot };
}
