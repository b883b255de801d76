import { type Declared, declared } from "../../descriptor/declared.ts";
import { type FieldDescriptor, type FieldTypeDescriptor, stampTypes } from "../../descriptor/field-descriptor.ts";
import type { Place } from "../../descriptor/place.ts";
import type { Project } from "../../descriptor/project.ts";
import { fieldTypes } from "../../values/value-type.ts";

/** Each named type as the field that it stands for, whose `type` is a built-in one. */
export type NamedTypes = ReadonlyMap<string, Declared<FieldDescriptor>>;

export const builtInTypes: readonly string[] = [...fieldTypes, ...stampTypes, "password"];

export function resolveFieldTypes(project: Project): NamedTypes {
  const byName = new Map<string, Declared<FieldTypeDescriptor>>();
  for (const type of project.fieldTypes) {
    const { name } = type.value;
    if (builtInTypes.includes(name) || byName.has(name)) type.at("name").report(`"${name}" is already a type.`);
    else byName.set(name, type);
  }

  const resolve = (type: Declared<FieldTypeDescriptor>, heirs: readonly string[]): Declared<FieldDescriptor> => {
    const { inheritsFrom = "text", ...properties } = type.value;
    const own = declared<FieldDescriptor>({ ...properties, type: inheritsFrom }, type.place);
    if (builtInTypes.includes(inheritsFrom)) return own;
    const line = [...heirs, properties.name];
    const base = byName.get(inheritsFrom);
    if (base && !line.includes(inheritsFrom)) return withNamedType(own, resolve(base, line));
    const place = type.at("inheritsFrom");
    if (!base) place.reportUnknown(inheritsFrom, "a type", [...builtInTypes, ...byName.keys()]);
    else if (inheritsFrom === line[0])
      place.report(`goes round in a circle: ${[properties.name, ...line].join(", ")}.`);
    return { ...own, value: { ...own.value, type: "text" } };
  };
  return new Map([...byName].map(([name, type]) => [name, resolve(type, [])]));
}

/** A field that starts from a named type's properties, with its own validators after the type's. */
export function withNamedType(
  field: Declared<FieldDescriptor>,
  type: Declared<FieldDescriptor>,
): Declared<FieldDescriptor> {
  const validators = [...(type.value.validators ?? []), ...(field.value.validators ?? [])];
  return {
    value: { ...type.value, ...field.value, type: type.value.type, validators },
    place: field.place,
    at: (property): Place => (property in type.value && !(property in field.value) ? type : field).at(property),
  };
}
