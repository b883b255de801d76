import type { FieldDescriptor, FieldTypeDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import type { ValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import { readText } from "./read-value.ts";
import type { ComplexType, Member, SchemaType, SimpleType } from "./schema-type.ts";

export interface DescribeContext {
  /** The types that are declared elsewhere in the project, under these names. The others are spelt out in place. */
  readonly names: ReadonlyMap<SchemaType, string>;
  warn(text: string): void;
}

/** Inlining every nested type of a large schema would make the descriptors huge. */
const maxNesting = 8;

/** `outer` holds the types of the records that these fields are part of, the outermost first. */
export function describeFields(
  members: readonly Member[],
  outer: readonly ComplexType[],
  context: DescribeContext,
): FieldDescriptor[] {
  return members.map((member) => {
    const { type, documentation } = member;
    const isList = type.kind === "simple" && type.isList;
    return {
      name: member.field,
      ...(type.kind === "simple" ? simpleField(member, type, context) : nested(member, type, outer, context)),
      ...((member.repeats || isList) && { multiple: true }),
      ...(member.required && !member.nillable && { required: true }),
      ...(documentation && { description: documentation }),
    };
  });
}

/** A type's own restrictions, on top of the nearest base that has a name in the project. */
export function describeSimpleType(type: SimpleType, context: DescribeContext): Omit<FieldTypeDescriptor, "name"> {
  const { base, enumeration } = type;
  const named = base && context.names.get(base);
  const inherited = base && !named ? describeSimpleType(base, context) : { inheritsFrom: named ?? type.fieldType };
  const validators = [...(inherited.validators ?? []), ...type.validators];
  const isText = inherited.inheritsFrom === "text" || inherited.inheritsFrom === "enum";
  // Only an enum enforces its value map by itself.
  if (enumeration && !isText) validators.push({ type: "isOneOf" });
  return {
    ...inherited,
    ...(enumeration && { valueMap: enumeration }),
    ...(enumeration && isText && { inheritsFrom: "enum" }),
    ...(validators.length > 0 && { validators }),
  };
}

function simpleField(member: Member, type: SimpleType, context: DescribeContext): Partial<FieldDescriptor> {
  const named = context.names.get(type);
  const { inheritsFrom, ...restrictions } = named ? { inheritsFrom: named } : describeSimpleType(type, context);
  const preset = member.fixedValue ?? member.defaultValue;
  if (preset === undefined || member.repeats) return { type: inheritsFrom, ...restrictions };
  const value = readText(preset, type);
  const fixed: ValidatorDescriptor[] = member.fixedValue === undefined ? [] : [{ type: "inSet", list: [value].flat() }];
  const validators = [...(restrictions.validators ?? []), ...fixed];
  // An optional element that is left out has no value: its default is for when it is there and empty.
  const isImplied = member.form === "attribute" || member.required;
  return {
    type: inheritsFrom,
    ...restrictions,
    ...(isImplied && { defaultValue: value }),
    ...(validators.length > 0 && { validators }),
  };
}

function nested(
  { field }: Member,
  type: ComplexType,
  outer: readonly ComplexType[],
  context: DescribeContext,
): Partial<FieldDescriptor> {
  const isRecursive = outer.some((record) => containsType(type, record));
  if (isRecursive || outer.length >= maxNesting) {
    const reason = isRecursive ? "leads back to the record that holds it" : `is nested more than ${maxNesting} deep`;
    const owner = outer.findLast(({ id }) => id)?.id?.name;
    context.warn(`${owner ? `${owner}.` : ""}${field}: it ${reason}, so it is json, with no validators.`);
    return { type: "json" };
  }
  const named = context.names.get(type);
  return named ? { type: named } : { fields: describeFields(type.content().members, [...outer, type], context) };
}

function containsType(type: ComplexType, wanted: ComplexType): boolean {
  const reached = new Set([type]);
  for (const each of reached) {
    const { base, members } = each.content();
    if (base) reached.add(base);
    for (const member of members) if (member.type.kind === "complex") reached.add(member.type);
  }
  return reached.has(wanted);
}
