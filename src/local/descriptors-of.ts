import type { Description, FieldDescription, SourceDescription } from "../model/description.ts";
import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../model/descriptor/field-descriptor.ts";

/** Descriptors with what a schema knows. It knows nothing of the server's own code, rules and computed fields. */
export function descriptorsOf({ dataSources }: Description): DataSourceDescriptor[] {
  const targets = new Set(dataSources.flatMap(({ id, fields }) => fields.map(({ name }) => `${id}.${name}`)));
  return dataSources.map((source) => ({
    id: source.id,
    title: source.title,
    defaultTextMatchStyle: source.defaultTextMatchStyle,
    strictSQLFiltering: source.strictSQLFiltering,
    allowAdvancedCriteria: source.allowAdvancedCriteria,
    allowAggregation: source.allowAggregation,
    fields: source.fields.map((field) => fieldDescriptor(field, targets)),
    operationBindings: bindingsOf(source),
  }));
}

function bindingsOf({ operations }: SourceDescription): DataSourceDescriptor["operationBindings"] {
  return operations
    .filter(({ operationType }) => operationType !== "custom")
    .map(({ operationType, operationId, allowMultiUpdate, outputs }) => ({
      operationType,
      operationId,
      allowMultiUpdate: allowMultiUpdate || undefined,
      outputs: outputs.length > 0 ? outputs : undefined,
    }));
}

function fieldDescriptor(field: FieldDescription, targets: ReadonlySet<string>): FieldDescriptor {
  const { name, title, type, multiple, length, defaultValue, validators, foreignKey, rootValue } = field;
  return {
    name,
    title,
    type,
    multiple,
    length,
    defaultValue,
    validators,
    primaryKey: field.primaryKey || undefined,
    required: field.required && field.canAdd,
    valueMap: field.valueMap?.map(({ value }) => value as string | number),
    ...(foreignKey && targets.has(foreignKey) && !multiple && { foreignKey, rootValue }),
    ...(!field.canView && { canView: false, canSave: true }),
    fields: field.fields?.map((nested) => fieldDescriptor(nested, targets)),
  };
}
