import type { Element } from "slimdom";
import { attribute, childNamed, childrenNamed, isTrue } from "../elements.ts";
import { textField } from "../lexical-form.ts";
import { namespaces, soapVersionOf } from "../namespaces.ts";
import { anyType } from "./built-in-types.ts";
import { readFacets } from "./read-facets.ts";
import { type Definitions, readMembers } from "./read-members.ts";
import type { Content, Member, SchemaType } from "./schema-type.ts";

/** The members of a complex type, with those that it inherits. */
export function readContent(definition: Element, schema: Definitions): Content {
  const { documents } = schema;
  const wrapper = childNamed(definition, "complexContent") ?? childNamed(definition, "simpleContent");
  if (isTrue(attribute(definition, "mixed") ?? attribute(wrapper, "mixed"))) {
    documents.warn(definition, "mixed content is not supported: text between the elements is left out.");
  }
  if (isTrue(attribute(definition, "abstract"))) {
    documents.warn(definition, "an abstract type has only its own fields: a subtype cannot be sent in its place.");
  }
  const derivation = childNamed(wrapper, "extension") ?? childNamed(wrapper, "restriction");
  if (!derivation) return withDistinctFields(readMembers(definition.children, schema));

  const reference = attribute(derivation, "base") ?? "";
  const { name, namespace } = documents.resolve(reference, derivation);
  if (name === "Array" && soapVersionOf(namespace, "encoding")) return encodedArray(derivation, schema);
  const base = schema.typeNamed(reference, derivation);
  const isSimple = wrapper?.localName === "simpleContent";
  const inherited = base.kind === "complex" ? base.content() : { members: isSimple ? [textMember(base)] : [] };
  if (derivation.localName === "restriction") return restrict(inherited, derivation, isSimple, schema);

  const own = readMembers(derivation.children, schema);
  return withDistinctFields({
    base: base.kind === "complex" ? base : undefined,
    members: [...inherited.members, ...own.members],
    isOpen: inherited.isOpen || own.isOpen,
  });
}

/** A restriction states all its elements anew, but keeps the attributes that it does not mention. */
function restrict(inherited: Content, restriction: Element, isSimple: boolean, schema: Definitions): Content {
  const isStructure = ({ localName }: Element): boolean => !isSimple || /attribute/i.test(localName);
  const own = readMembers(restriction.children.filter(isStructure), schema);
  const mentioned = new Set([
    ...childrenNamed(restriction, "attribute").map((element) => attribute(element, "name")),
    ...own.members.filter(({ form }) => form === "attribute").map(({ name }) => name),
  ]);
  const kept = inherited.members.flatMap((member): Member[] => {
    if (member.form === "attribute") return mentioned.has(member.name) ? [] : [member];
    if (member.form === "element" || member.type.kind === "complex") return [];
    return [{ ...member, type: readFacets(restriction, member.type, schema.documents) }];
  });
  return withDistinctFields({ members: [...kept, ...own.members], isOpen: own.isOpen });
}

/** SOAP's encoded arrays name their items' type in an attribute, or list an element as any other type does. */
function encodedArray(restriction: Element, schema: Definitions): Content {
  const declared = readMembers(childrenNamed(restriction, "sequence"), schema);
  if (declared.members.length > 0) return declared;
  const holder = childNamed(restriction, "attribute");
  const itemType = holder?.getAttributeNS(namespaces.wsdl, "arrayType")?.replace(/\[.*/, "");
  const type = holder && itemType ? schema.typeNamed(itemType, holder) : anyType;
  return {
    members: [{ form: "element", name: "item", field: "item", namespace: "", type, required: false, repeats: true }],
  };
}

function textMember(type: SchemaType): Member {
  return { form: "text", name: textField, field: textField, namespace: "", type, required: false, repeats: false };
}

/** An attribute and an element may share a name, but two fields may not. */
function withDistinctFields(content: Content): Content {
  const taken = new Set<string>();
  const members = content.members.map((member) => {
    let { field } = member;
    for (let count = 2; taken.has(field); count++) field = `${member.name}_${count}`;
    taken.add(field);
    return field === member.field ? member : { ...member, field };
  });
  return { ...content, members };
}
