import type { Element } from "slimdom";
import { SetupError } from "../../../model/errors.ts";
import { attribute, childNamed, isTrue } from "../elements.ts";
import { namespaces, soapVersionOf } from "../namespaces.ts";
import { anyType, builtInTypes, stringType } from "./built-in-types.ts";
import type { Documents } from "./documents.ts";
import { readContent } from "./read-content.ts";
import { readFacets } from "./read-facets.ts";
import type { Definitions } from "./read-members.ts";
import type { ComplexType, Content, Member, SchemaType, SimpleType } from "./schema-type.ts";

const identityConstraints = ["key", "keyref", "unique", "alternative"];

/** The types and elements of some documents. Each is read once, when it is first asked for. */
export class Schema implements Definitions {
  readonly documents: Documents;
  readonly #types = new Map<Element, SchemaType>();
  readonly #reading = new Set<Element>();

  constructor(documents: Documents) {
    this.documents = documents;
  }

  /** The type that a name in one of `from`'s attributes refers to. */
  typeNamed(reference: string, from: Element): SchemaType {
    const { name, namespace } = this.documents.resolve(reference, from);
    const isBuiltIn = namespace === namespaces.schema || soapVersionOf(namespace, "encoding");
    const builtIn = isBuiltIn ? builtInTypes.get(name) : undefined;
    if (builtIn) return builtIn;
    const definition = this.documents.find(["complexType", "simpleType"], reference, from);
    return definition ? this.type(definition) : anyType;
  }

  /** The type that a `simpleType` or `complexType` defines. */
  type(definition: Element): SchemaType {
    const name = attribute(definition, "name");
    const id = name === undefined ? undefined : { name, namespace: this.documents.targetOf(definition) };
    const read = (): SchemaType =>
      definition.localName === "simpleType" ? this.#simpleType(definition) : this.#complexType(definition);
    const type = this.#types.get(definition) ?? { ...this.refuseCycle(definition, read), id };
    this.#types.set(definition, type);
    return type;
  }

  /** What an `element` or `attribute` declares, as a member that occurs once. */
  member(declaration: Element): Member {
    const { documents } = this;
    const form = declaration.localName === "attribute" ? "attribute" : "element";
    const name = attribute(declaration, "name") ?? "";
    const ownForm = attribute(declaration, "form") ?? documents.setting(declaration, `${form}FormDefault`);
    for (const { localName } of declaration.children) {
      if (identityConstraints.includes(localName)) documents.warn(declaration, `<${localName}> is not checked.`);
    }
    return {
      form,
      name,
      field: name,
      namespace: documents.isTopLevel(declaration) || ownForm === "qualified" ? documents.targetOf(declaration) : "",
      type: this.#declaredType(declaration),
      required: true,
      repeats: false,
      nillable: isTrue(attribute(declaration, "nillable")),
      defaultValue: attribute(declaration, "default"),
      fixedValue: attribute(declaration, "fixed"),
      documentation: documentationOf(declaration),
    };
  }

  /** Runs `read`, and throws if the definition is already being read, since it then refers to itself. */
  refuseCycle<T>(definition: Element, read: () => T): T {
    if (this.#reading.has(definition)) {
      throw new SetupError(`${this.documents.placeOf(definition)}: the ${definition.localName} is defined by itself.`);
    }
    this.#reading.add(definition);
    try {
      return read();
    } finally {
      this.#reading.delete(definition);
    }
  }

  #declaredType(declaration: Element): SchemaType {
    const type = this.#innerType(declaration, "type");
    if (type) return type;
    const head = attribute(declaration, "substitutionGroup");
    const element = head === undefined ? undefined : this.documents.find(["element"], head, declaration);
    if (element) return this.refuseCycle(declaration, () => this.#declaredType(element));
    return declaration.localName === "attribute" ? stringType : anyType;
  }

  /** The type that an attribute names, or else the one that is written in place. */
  #innerType(parent: Element, attributeName: string): SchemaType | undefined {
    const reference = attribute(parent, attributeName);
    if (reference !== undefined) return this.typeNamed(reference, parent);
    const inline = childNamed(parent, "complexType") ?? childNamed(parent, "simpleType");
    return inline && this.type(inline);
  }

  #simpleType(definition: Element): SimpleType {
    const restriction = childNamed(definition, "restriction");
    const list = childNamed(definition, "list");
    const inner = restriction ? this.#innerType(restriction, "base") : list && this.#innerType(list, "itemType");
    const base = inner?.kind === "simple" && inner !== anyType ? inner : stringType;
    if (restriction) return readFacets(restriction, base, this.documents);
    if (!list) this.documents.warn(definition, "a union is imported as text, and its member types are not checked.");
    return { kind: "simple", base, fieldType: base.fieldType, isList: list !== undefined, validators: [] };
  }

  #complexType(definition: Element): ComplexType {
    let content: Content | undefined;
    return {
      kind: "complex",
      documentation: documentationOf(definition),
      content: () => {
        content ??= this.refuseCycle(definition, () => readContent(definition, this));
        return content;
      },
    };
  }
}

export function documentationOf(element: Element): string | undefined {
  const documentation = childNamed(childNamed(element, "annotation") ?? element, "documentation");
  return documentation?.textContent?.replace(/\s+/g, " ").trim() || undefined;
}
