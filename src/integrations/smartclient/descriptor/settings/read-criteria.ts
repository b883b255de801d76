import type { DSRecord, Value } from "../../../../model/values/value.ts";
import type { XmlElement } from "../../../xml/parse-xml.ts";
import { Settings } from "./settings.ts";

/** Simple or advanced criteria. Nothing is left out, so that checking the descriptor can refuse what is not known. */
export function readCriteria(element: XmlElement, owner: Settings): DSRecord {
  const settings = new Settings(element, owner.findings, owner.subject(element.name));
  settings.has("_constructor");
  return Object.fromEntries(
    settings.unread.map((name) => {
      const elements = settings.all(name);
      if (name !== "criteria") return [name, listOrText(elements)];
      return [name, criteriaIn(elements).map((part) => readCriteria(part, owner))];
    }),
  );
}

/** A `<criteria>` is one criterion if it names a field or an operator, and otherwise a list of them. */
export function criteriaIn(elements: readonly XmlElement[]): XmlElement[] {
  const isCriterion = ({ attributes, children }: XmlElement): boolean =>
    children.length === 0 ||
    ["fieldName", "operator"].some((name) => attributes.has(name) || children.some((child) => child.name === name));
  return elements.flatMap((element) => (isCriterion(element) ? element : element.children));
}

/** One text, or a list where the element is repeated or holds others. */
export function listOrText(elements: readonly XmlElement[]): Value {
  const [first] = elements;
  if (first && elements.length === 1 && first.children.length === 0) return first.text.trim();
  return elements.flatMap((one) => (one.children.length > 0 ? one.children : one)).map(({ text }) => text.trim());
}
