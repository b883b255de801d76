import fontoxpath from "fontoxpath";
import { Document, Element, type Node } from "slimdom";
import { serviceError } from "../../model/errors.ts";
import { getField, type Value } from "../../model/values/value.ts";
import { namespaces } from "../xml/namespaces.ts";
import { readPlainXml } from "../xml/plain-xml.ts";
import type { ReplyNode } from "./reply-node.ts";

type Prefixes = { readonly [prefix: string]: string };

export interface XmlNodeOptions {
  readonly xmlNamespaces?: Prefixes;
  /** The default reads an element with no schema. */
  readonly read?: (element: Element) => Value;
}

export function xmlNode(node: Node, options: XmlNodeOptions): ReplyNode {
  const { read = readPlainXml, xmlNamespaces } = options;
  return {
    isXml: true,
    value: () => (node instanceof Element ? read(node) : node.textContent),
    select: (path) =>
      evaluateOnReply(path, node, xmlNamespaces).map((found) =>
        typeof found === "string" ? { isXml: true, value: () => found, select: () => [] } : xmlNode(found, options),
      ),
  };
}

/** Where no prefixes are declared, paths run on a copy that has no namespaces, so that plain names match. */
export function forXPath(root: Element, prefixes: Prefixes | undefined): Element {
  if (prefixes) return root;
  const document = new Document();
  const copy = (element: Element): Element => {
    const bare = document.createElementNS(null, element.localName);
    for (const { namespaceURI, name, localName, value } of element.attributes) {
      if (namespaceURI === namespaces.instance) bare.setAttributeNS(namespaceURI, name, value);
      else if (namespaceURI !== namespaces.xmlns && localName !== "xmlns") bare.setAttribute(localName, value);
    }
    for (const child of element.childNodes)
      bare.appendChild(child instanceof Element ? copy(child) : child.cloneNode());
    return bare;
  };
  return document.appendChild(copy(root));
}

/** Tries each path on an empty document. */
export function xpathProblems(
  paths: readonly (readonly [name: string, path: string])[],
  prefixes?: Prefixes,
): string[] {
  const document = new Document();
  const empty = document.appendChild(document.createElement("empty"));
  return paths.flatMap(([name, path]) => {
    try {
      evaluate(path, empty, prefixes);
      return [];
    } catch (error) {
      return [`${name} is not valid XPath: ${/XP\w{2}\d{4}.*/.exec(String(error))?.[0] ?? path}`];
    }
  });
}

/** A valid path can still fail on its data, as `[@id > 0]` does on text. The library's message would quote that. */
function evaluateOnReply(path: string, context: Node, prefixes?: Prefixes): (Node | string)[] {
  try {
    return evaluate(path, context, prefixes);
  } catch (error) {
    const code = /\b[A-Z]{4}\d{4}\b/.exec(String(error))?.[0];
    throw serviceError(`The service's reply does not fit the XPath ${path}${code ? ` (${code})` : ""}.`);
  }
}

/** Results that are not nodes come as text, so that no number is rounded on its way out. */
function evaluate(path: string, context: Node, prefixes: Prefixes = {}): (Node | string)[] {
  const expression = `(${path}) ! (if (. instance of node()) then . else string(.))`;
  const namespaceResolver = (prefix: string): string | null => getField(prefixes, prefix) ?? null;
  const { evaluateXPath } = fontoxpath;
  const found = evaluateXPath(expression, context, null, null, evaluateXPath.ALL_RESULTS_TYPE, { namespaceResolver });
  return found as (Node | string)[];
}
