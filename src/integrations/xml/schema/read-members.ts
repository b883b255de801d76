import type { Element } from "slimdom";
import { attribute, isTrue } from "../elements.ts";
import { namespaces } from "../namespaces.ts";
import { anyType, stringType } from "./built-in-types.ts";
import type { Documents } from "./documents.ts";
import type { Content, Member, SchemaType } from "./schema-type.ts";

/** What reading a type's content needs of its schema: the definitions that the content refers to. */
export interface Definitions {
  readonly documents: Documents;
  typeNamed(reference: string, from: Element): SchemaType;
  member(declaration: Element): Member;
  refuseCycle<T>(definition: Element, read: () => T): T;
}

/** What the groups around a particle say of it. */
interface Occurrence {
  readonly required: boolean;
  readonly repeats: boolean;
  readonly group?: object;
}

/** Flattens sequences, choices and groups into their elements and attributes. */
export function readMembers(particles: readonly Element[], schema: Definitions): Content {
  const { documents } = schema;
  const members: Member[] = [];
  let isOpen = false;

  const add = (member: Member, particle: Element): void => {
    const index = members.findIndex(({ form, name }) => form === member.form && name === member.name);
    const duplicate = members[index];
    if (!duplicate) return void members.push(member);
    if (duplicate.type !== member.type) documents.warn(particle, "it is declared twice, and the first type is used.");
    // Two branches of a choice may name one element. Otherwise it does occur twice.
    members[index] = {
      ...duplicate,
      repeats: duplicate.repeats || member.repeats || duplicate.required || member.required,
    };
  };

  const visit = (particle: Element, outer: Occurrence): void => {
    const { localName: kind } = particle;
    if (kind === "annotation" || attribute(particle, "maxOccurs") === "0") return;
    const occurrence = occurrenceOf(particle, outer, schema);
    if (kind === "element" || kind === "attribute") {
      for (const member of declaredBy(particle, occurrence, schema)) add(member, particle);
    } else if (kind === "group" || kind === "attributeGroup") {
      const group = documents.find([kind], attribute(particle, "ref") ?? "", particle);
      if (group) schema.refuseCycle(group, () => visitEach(group, occurrence));
    } else if (kind === "choice" && particle.children.length > 1) {
      documents.warn(particle, "a choice becomes optional fields, and it is not checked that just one is given.");
      visitEach(particle, { ...occurrence, required: false });
    } else if (kind === "sequence" || kind === "all" || kind === "choice") {
      visitEach(particle, occurrence);
    } else {
      isOpen ||= kind === "any";
      documents.warn(particle, `<${kind}> is not supported, and has no field.`);
    }
  };
  const visitEach = (parent: Element, occurrence: Occurrence): void => {
    for (const child of parent.children) visit(child, occurrence);
  };

  for (const particle of particles) visit(particle, { required: true, repeats: false });
  return { members, isOpen };
}

function occurrenceOf(particle: Element, outer: Occurrence, { documents }: Definitions): Occurrence {
  if (particle.localName === "attribute")
    return { required: attribute(particle, "use") === "required", repeats: false };
  const min = attribute(particle, "minOccurs") ?? "1";
  const max = attribute(particle, "maxOccurs") ?? "1";
  const repeats = max !== "1";
  if (Number(min) > 1 || (repeats && max !== "unbounded")) {
    documents.warn(particle, `the number of repeats, from ${min} to ${max}, is not checked.`);
  }
  const isGroup = repeats && particle.children.length !== 1 && !["element", "any"].includes(particle.localName);
  if (isGroup) documents.warn(particle, "a repeated group becomes a list for each element, without their joint order.");
  return {
    required: outer.required && min !== "0",
    repeats: outer.repeats || repeats,
    group: outer.group ?? (isGroup ? {} : undefined),
  };
}

/** The member that is declared or referred to, and for an element also those that may stand in its place. */
function declaredBy(particle: Element, occurrence: Occurrence, schema: Definitions): Member[] {
  if (attribute(particle, "use") === "prohibited") return [];
  const reference = attribute(particle, "ref");
  if (reference === undefined) return [{ ...schema.member(particle), ...occurrence }];

  const form = particle.localName === "attribute" ? "attribute" : "element";
  const id = schema.documents.resolve(reference, particle);
  const target = id.namespace === namespaces.xml ? undefined : schema.documents.find([form], reference, particle);
  if (!target) return [{ ...id, ...occurrence, form, field: id.name, type: form === "element" ? anyType : stringType }];
  const members = withSubstitutes(target, schema)
    .filter((declaration) => !isTrue(attribute(declaration, "abstract")))
    .map((declaration) => schema.member(declaration));
  return members.map((member) => ({
    ...member,
    ...occurrence,
    required: occurrence.required && members.length === 1,
    defaultValue: attribute(particle, "default") ?? member.defaultValue,
    fixedValue: attribute(particle, "fixed") ?? member.fixedValue,
  }));
}

function withSubstitutes(head: Element, { documents }: Definitions): Element[] {
  const found = new Set([head]);
  for (const member of found) {
    for (const element of documents.all("element")) {
      const group = attribute(element, "substitutionGroup");
      if (group !== undefined && documents.find(["element"], group, element) === member) found.add(element);
    }
  }
  return [...found];
}
