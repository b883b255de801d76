import type { Description, FieldDescription, RelationDescription, SourceDescription } from "../model/description.ts";
import type { DataSourceDescriptor } from "../model/descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../model/descriptor/field-descriptor.ts";
import type { ValidatorDescriptor } from "../model/descriptor/validator-descriptor.ts";

/** Descriptors with what a schema knows. It knows nothing of the server's own code, rules and computed fields. */
export function descriptorsOf({ dataSources }: Description): DataSourceDescriptor[] {
  const targets = new Set(dataSources.flatMap(({ id, fields }) => fields.map(({ name }) => `${id}.${name}`)));
  const sources = new Map(dataSources.map((source) => [source.id, source]));
  return dataSources.map((source) => ({
    id: source.id,
    title: source.title,
    defaultTextMatchStyle: source.defaultTextMatchStyle,
    strictSQLFiltering: source.strictSQLFiltering,
    allowAdvancedCriteria: source.allowAdvancedCriteria,
    allowAggregation: source.allowAggregation,
    fields: source.fields.map((field) => ({
      ...fieldDescriptor(field, targets),
      validators: [...field.validators, ...uniqueValidators(source, field)],
      ...keyListOf(sources, source, field),
    })),
    relations: relationDescriptors(relationsOf(sources, source)),
    operationBindings: bindingsOf(source),
  }));
}

type Sources = ReadonlyMap<string, SourceDescription>;

/** The relations whose foreign key the schema shows. Those that an heir inherits refer to another source. */
function relationsOf(sources: Sources, source: SourceDescription): RelationDescription[] {
  return (source.relations ?? []).filter(({ dataSource, via, many }) => {
    const other = sources.get(dataSource);
    const [child, parent] = many ? [other, source] : [source, other];
    const foreignKey = child?.fields.find(({ name }) => name === via)?.foreignKey;
    return parent?.fields.some(({ name }) => foreignKey === `${parent.id}.${name}`);
  });
}

/** `via` is given only where it is needed, since the fields of a composite key may be in another order here. */
function relationDescriptors(relations: readonly RelationDescription[]): DataSourceDescriptor["relations"] {
  return Object.fromEntries(
    relations.map(({ name, dataSource, via, many }) => {
      const hasRival = relations.some((one) => one.dataSource === dataSource && one.many === many && one.via !== via);
      return [name, { dataSource, many, via: hasRival ? via : undefined }];
    }),
  );
}

/** A writable list of related keys. The schema names only its last source, so the way there must be the only one. */
function keyListOf(sources: Sources, source: SourceDescription, field: FieldDescription): Partial<FieldDescriptor> {
  const { multiple, foreignKey, canAdd, canUpdate } = field;
  if (!multiple || !foreignKey || !(canAdd || canUpdate)) return {};
  const leadsThere = ({ dataSource }: RelationDescription): boolean => foreignKey.startsWith(`${dataSource}.`);
  const [way, ...others] = relationsOf(sources, source)
    .filter(({ many }) => many)
    .flatMap((first) => {
      if (leadsThere(first)) return foreignKey;
      const onward = relationsOf(sources, sources.get(first.dataSource) as SourceDescription);
      return onward.filter((next) => !next.many && leadsThere(next)).map(() => `${first.dataSource}.${foreignKey}`);
    });
  return way && others.length === 0 ? { foreignKey: way, canSave: true } : {};
}

function uniqueValidators({ uniqueKeys = [] }: SourceDescription, { name }: FieldDescription): ValidatorDescriptor[] {
  return uniqueKeys
    .filter(({ fields, ignoresCaseOf = fields[0] }) => ignoresCaseOf === name)
    .map(({ fields, ignoresCaseOf }) => ({
      type: "isUnique",
      caseSensitive: !ignoresCaseOf,
      criteriaFields: fields.length > 1 ? fields.filter((other) => other !== name) : undefined,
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
