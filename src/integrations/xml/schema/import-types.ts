import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { FieldTypeDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import { type DescribeContext, describeFields, describeSimpleType } from "./describe-fields.ts";
import type { Schema } from "./schema.ts";
import type { ComplexType, SchemaType } from "./schema-type.ts";

export interface ImportedTypes {
  readonly dataSources: DataSourceDescriptor[];
  readonly fieldTypes: FieldTypeDescriptor[];
}

/**
 * Makes a data source of each complex type that has a name or a top-level element, and a field type of each named
 * simple type. With `inlineTypes`, simple types are spelt out on their fields instead.
 */
export function importTypes(
  schema: Schema,
  uniqueName: (wanted: string) => string,
  inlineTypes: boolean,
): ImportedTypes & { readonly context: DescribeContext } {
  const { documents } = schema;
  const names = new Map<SchemaType, string>();
  for (const definition of [...documents.all("complexType"), ...documents.all("simpleType")]) {
    const type = schema.type(definition);
    if (type.kind === "complex" || !inlineTypes) names.set(type, uniqueName(type.id?.name ?? ""));
  }
  for (const { name, type } of documents.all("element").map((element) => schema.member(element))) {
    if (type.kind === "complex" && !names.has(type)) names.set(type, uniqueName(name));
  }

  const context: DescribeContext = { names, warn: (text) => documents.warn(documents.root, text) };
  const imported: ImportedTypes = { dataSources: [], fieldTypes: [] };
  for (const [type, name] of names) {
    if (type.kind === "complex") imported.dataSources.push(describeSource(name, type, context));
    else imported.fieldTypes.push({ name, ...describeSimpleType(type, context) });
  }
  return { ...imported, context };
}

function describeSource(id: string, type: ComplexType, context: DescribeContext): DataSourceDescriptor {
  const { base, members } = type.content();
  return {
    id,
    serverType: "generic",
    ...(type.documentation && { description: type.documentation }),
    ...(base && { inheritsFrom: context.names.get(base) }),
    fields: describeFields(members.slice(base?.content().members.length), [type], context),
  };
}

/** Namespaces keep equal names apart in XML, but a project has none. Nor does every file system tell case apart. */
export function createNamer(reserved: readonly string[]): (wanted: string) => string {
  const taken = new Set(reserved.map((name) => name.toLowerCase()));
  return (wanted) => {
    const stem = wanted.replace(/[^\p{L}\p{N}_-]/gu, "_");
    let name = stem;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${stem}_${count}`;
    taken.add(name.toLowerCase());
    return name;
  };
}
