import type { FieldDescription } from "../../../../model/description.ts";
import type { ValidatorDescriptor } from "../../../../model/descriptor/validator-descriptor.ts";
import { type FieldType, isTextual } from "../../../../model/values/value-type.ts";
import { isLongKey } from "../request/rounded-keys.ts";
import { clientRecord } from "../response/client-record.ts";
import type { VisibleSource } from "../visible-source.ts";

const clientTypes: Partial<Record<FieldType, string>> = {
  bigint: "integer",
  decimal: "float",
  json: "any",
  // The client would upload a binary field by a form of its own. Here the value is base64 text.
  binary: "text",
};

/** The validators that the client judges as the server does. The server runs the others when a record is saved. */
const sharedValidators: ReadonlySet<ValidatorDescriptor["type"]> = new Set([
  "required",
  "matchesField",
  "isOneOf",
  "integerRange",
  "floatRange",
  "lengthRange",
  "contains",
  "doesntContain",
  "substringCount",
  "regexp",
  "mask",
] as const);

/** The properties with which a page creates the RestDataSource for a source. */
export function clientDefinition(source: VisibleSource): object {
  const { checkOldValues: _check, readOnlyOperations: _readOnly, ...appearance } = source.custom ?? {};
  const { id, title, pluralTitle, titleField, defaultTextMatchStyle, allowAdvancedCriteria } = source;
  const supplied = source.operations.flatMap(({ operationType, operationId, serverValues }) =>
    operationType === "add" && !operationId ? serverValues : [],
  );
  return {
    ...appearance,
    ...{ ID: id, title, pluralTitle, titleField, defaultTextMatchStyle, allowAdvancedCriteria },
    strictSQLFiltering: source.strictSQLFiltering,
    fields: source.fields.map((field) => clientField(field, supplied.includes(field.name))),
    operationBindings: source.operations.map(({ operationType, operationId, allowMultiUpdate }) => ({
      operationType,
      operationId,
      allowMultiUpdate: allowMultiUpdate || undefined,
    })),
  };
}

function clientField(field: FieldDescription, isSupplied: boolean): object {
  const { name, title, type, length, foreignKey, rootValue, validOperators, valueMap, canAdd, canUpdate } = field;
  const isWritable = canAdd || canUpdate;
  const isGenerated = field.primaryKey && field.hasDefault && !canAdd && type === "integer";
  return {
    // A grid shows values as HTML unless it is told otherwise.
    escapeHTML: isTextual(type) || type === "json" || undefined,
    type: isGenerated ? "sequence" : (clientTypes[type] ?? type),
    // Otherwise the client rounds a key past 2^53 to another row's.
    stringInBrowser: isLongKey(field) || undefined,
    ...field.custom,
    ...{ name, title, length, foreignKey, validOperators },
    ...(rootValue !== undefined && clientRecord({ rootValue }, [{ ...field, name: "rootValue" }])),
    primaryKey: field.primaryKey || undefined,
    multiple: field.multiple || undefined,
    hidden: field.hidden || undefined,
    required: (field.required && canAdd && field.canView && !field.hasDefault && !isSupplied) || undefined,
    ...(!isWritable && { canEdit: false }),
    valueMap: valueMap && clientValueMap(valueMap),
    validators: [
      ...field.validators.filter((validator) => sharedValidators.has(validator.type) && !validator.applyWhen),
      ...[field.custom?.validators ?? []].flat(),
    ],
  };
}

function clientValueMap(entries: NonNullable<FieldDescription["valueMap"]>): object {
  if (entries.every(({ value, label }) => String(value) === label)) return entries.map(({ value }) => value);
  return Object.fromEntries(entries.map(({ value, label }) => [value, label]));
}
