import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField, isList, isRecord, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { isTooPrecise, toLexicalForm } from "../lexical-form.ts";
import { namespaces } from "../namespaces.ts";
import { writePlainXml } from "../plain-xml.ts";
import { escapeXml, writeElement } from "../write-element.ts";
import { XmlError } from "../xml-error.ts";
import type { ComplexType, Member, QualifiedName, SimpleType } from "./schema-type.ts";

/** Writes values in the order and the namespaces of their schema. A writer serves one message. */
export class ValueWriter {
  readonly #prefixes = new Map<string, string>();
  readonly #namesTypes: boolean;

  /** SOAP's encoded use wants each element to name its type. */
  constructor({ namesTypes = false } = {}) {
    this.#namesTypes = namesTypes;
  }

  /** A whole element, which declares the namespaces that it uses. */
  write(member: Member, value: Value, extra: readonly (readonly [QualifiedName, string])[] = []): string {
    this.#prefixes.clear();
    const { content, attributes } = this.#parts(member, value, member.field);
    const name = this.#name(member);
    for (const [id, text] of extra) attributes.push([this.#name(id), text]);
    for (const [namespace, prefix] of this.#prefixes) attributes.push([`xmlns:${prefix}`, namespace]);
    return writeElement(name, content, attributes);
  }

  #name({ name, namespace }: QualifiedName): string {
    if (namespace === "") return name;
    if (namespace === namespaces.xml) return `xml:${name}`;
    const fresh = namespace === namespaces.instance ? "xsi" : `ns${this.#prefixes.size + 1}`;
    if (!this.#prefixes.has(namespace)) this.#prefixes.set(namespace, fresh);
    return `${this.#prefixes.get(namespace)}:${name}`;
  }

  #parts({ type }: Member, value: Value, path: string): { content: string; attributes: [string, string][] } {
    const instance = (name: string): string => this.#name({ name, namespace: namespaces.instance });
    if (value === null) return { content: "", attributes: [[instance("nil"), "true"]] };
    const attributes: [string, string][] = [];
    if (this.#namesTypes && type.id) attributes.push([instance("type"), this.#name(type.id)]);
    if (type.kind === "complex") return { content: this.#record(type, value, path, attributes), attributes };
    if (type.fieldType !== "json" || !isRecord(value))
      return { content: escapeXml(textOf(value, type, path)), attributes };
    const children = Object.entries(value).map(([name, item]) => writePlainXml(name, item));
    return { content: children.join(""), attributes };
  }

  #record(type: ComplexType, record: Value, path: string, attributes: [string, string][]): string {
    if (!isRecord(record)) throw new XmlError(`${path} must be a record`);
    const { members, isOpen } = type.content();
    const byGroup = new Map<object, string[]>();
    for (const member of members) {
      const at = `${path}.${member.field}`;
      const written = itemsOf(record, member, at).map((item) => {
        if (member.form === "element") {
          const parts = this.#parts(member, item, at);
          return writeElement(this.#name(member), parts.content, parts.attributes);
        }
        const text = textOf(item, member.type as SimpleType, at);
        if (member.form === "attribute") attributes.push([this.#name(member), text]);
        return member.form === "text" ? escapeXml(text) : "";
      });
      const repetitions = byGroup.get(member.group ?? member) ?? [];
      for (const [index, xml] of written.entries()) repetitions[index] = (repetitions[index] ?? "") + xml;
      byGroup.set(member.group ?? member, repetitions);
    }
    const others = Object.entries(record).filter(([name]) => !members.some(({ field }) => field === name));
    if (others[0] && !isOpen) throw new XmlError(`${path} has no element or attribute "${others[0][0]}"`);
    return [...[...byGroup.values()].flat(), ...others.map(([name, value]) => writePlainXml(name, value))].join("");
  }
}

/** What to write for a member: nothing, one value, or one for each repeat. */
export function itemsOf(record: DSRecord, member: Member, path: string): readonly Value[] {
  const value = getField(record, member.field);
  if (value !== undefined && value !== null) return member.repeats && isList(value) ? value : [value];
  if (member.nillable && (member.required || (value === null && !member.repeats))) return [null];
  if (!member.required) return [];
  const preset = member.fixedValue ?? member.defaultValue;
  if (preset !== undefined) return [preset];
  if (member.type.kind === "complex" && !member.type.content().members.some(({ required }) => required)) return [{}];
  throw new XmlError(`${path} needs a value`);
}

function textOf(value: Value, { fieldType, isList: isSpaced }: SimpleType, path: string): string {
  const items = isSpaced && isList(value) ? value : [value];
  const texts = items.map((item) => {
    if (typeof item === "object") throw new XmlError(`${path} must be a single value`);
    // It is kept in a text field, and the service must get back what it sent.
    if (isTooPrecise(item, fieldType)) return item;
    try {
      return toLexicalForm(convertValue(item, { type: fieldType, multiple: false }) as typeof item, fieldType);
    } catch (error) {
      throw error instanceof ValueError ? new XmlError(`${path} ${error.message}`) : error;
    }
  });
  if (isSpaced && texts.some((text) => /^$|\s/.test(text))) {
    throw new XmlError(`${path} is written with spaces between its items, so none can hold a space or be empty`);
  }
  return texts.join(" ");
}
