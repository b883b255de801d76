import type { Element } from "slimdom";
import { attempt } from "../../../model/validation/check.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, setField, type Value } from "../../../model/values/value.ts";
import { isNil } from "../elements.ts";
import { fromLexicalForm } from "../lexical-form.ts";
import { groupByName, oneOrMany, readPlainXml } from "../plain-xml.ts";
import type { Member, SchemaType, SimpleType } from "./schema-type.ts";

/** Reads an element as its type says. Names are matched without their namespaces, which services often get wrong. */
export function readValue(element: Element, type: SchemaType): Value {
  if (isNil(element)) return null;
  if (type.kind === "simple") {
    const isAnything = type.fieldType === "json" || element.firstElementChild !== null;
    return isAnything ? readPlainXml(element) : readText(element.textContent ?? "", type);
  }
  const record: DSRecord = {};
  const children = groupByName(element.children);
  for (const member of type.content().members) {
    const value = readMember(element, member, children.get(member.name) ?? []);
    if (value !== undefined) setField(record, member.field, value);
    if (member.form === "element") children.delete(member.name);
  }
  // What a wildcard or a subtype adds is there for a source that declares a field for it.
  for (const [name, others] of children) setField(record, name, oneOrMany(others.map(readPlainXml)));
  return record;
}

/** Text that is not of its type stays text, for the field that takes it to accept or refuse. */
export function readText(text: string, { fieldType, isList }: SimpleType): Value {
  const read = (item: string): Value =>
    attempt(() => convertValue(fromLexicalForm(item, fieldType), { type: fieldType, multiple: false })) ?? item;
  if (isList) return text.split(/[ \t\n\r]+/).flatMap((item) => (item ? [read(item)] : []));
  return fieldType !== "text" && fieldType !== "binary" && text.trim() === "" ? null : read(text);
}

function readMember(parent: Element, member: Member, elements: readonly Element[]): Value | undefined {
  const { form, name, type } = member;
  const preset = member.fixedValue ?? member.defaultValue;
  if (form !== "element" && type.kind === "simple") {
    const given = form === "text" ? parent.textContent : parent.attributes.find((it) => it.localName === name)?.value;
    const text = given ?? preset;
    return text === undefined ? undefined : readText(text, type);
  }
  const values = elements.map((element) => {
    const isEmpty = !element.hasChildNodes() && !isNil(element);
    return isEmpty && preset !== undefined && type.kind === "simple"
      ? readText(preset, type)
      : readValue(element, type);
  });
  if (member.repeats) return values;
  return values.length === 0 ? undefined : oneOrMany(values);
}
