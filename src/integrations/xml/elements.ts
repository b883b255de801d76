import type { Attr, Element } from "slimdom";
import { namespaces } from "./namespaces.ts";

export function childrenNamed(parent: Element | undefined, localName: string): Element[] {
  return parent?.children.filter((child) => child.localName === localName) ?? [];
}

export function childNamed(parent: Element | undefined, localName: string): Element | undefined {
  return childrenNamed(parent, localName)[0];
}

export function attribute(element: Element | undefined, name: string): string | undefined {
  return element?.getAttribute(name) ?? undefined;
}

/** The attributes that hold data, unlike those that declare namespaces and types. */
export function dataAttributes(element: Element): Attr[] {
  return element.attributes.filter(
    ({ namespaceURI }) => namespaceURI !== namespaces.xmlns && namespaceURI !== namespaces.instance,
  );
}

export function isTrue(text: string | null | undefined): boolean {
  return text === "true" || text === "1";
}

export function isNil(element: Element): boolean {
  return isTrue(element.getAttributeNS(namespaces.instance, "nil"));
}

/** `customer`, of `tns:customer`. */
export function localPart(qualifiedName: string): string {
  return qualifiedName.slice(qualifiedName.indexOf(":") + 1);
}
