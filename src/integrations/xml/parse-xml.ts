import { SaxesParser } from "saxes";
import { type Element, parseXmlDocument } from "slimdom";
import { decodeXml, encodingOf } from "./decode-xml.ts";
import { XmlError } from "./xml-error.ts";

export interface XmlElement {
  /** As written, with any prefix. Prefixes need no declaration. */
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly XmlElement[];
  /** The element's own text and CDATA, untrimmed. */
  readonly text: string;
  /** Where its start tag begins, counted from 1. */
  readonly line: number;
  /** The line on which each attribute's value ends. */
  readonly attributeLines: ReadonlyMap<string, number>;
}

interface OpenElement extends XmlElement {
  readonly attributes: Map<string, string>;
  readonly attributeLines: Map<string, number>;
  readonly children: XmlElement[];
  text: string;
}

/** Readers of the tree recurse. Criteria at their greatest depth take two elements a level. */
const maxDepth = 256;

/** An ampersand that begins none of XML's own entities, or else a comment or CDATA, where any may stand. */
const ampersands = /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:\]\]>|$)|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)/gs;
const unknownEntity =
  "an entity is not known. Write an ampersand as &amp;. Entities that a DOCTYPE declares are never read.";

/**
 * Parses XML that has no namespaces to a tree with line numbers, or throws an `XmlError` that names the line.
 * A DOCTYPE is skipped and only XML's own five entities are known, so nothing is ever fetched or expanded.
 */
export function parseXml(text: string): XmlElement {
  const parser = new SaxesParser({ position: true });
  const document = openElement("", 1);
  const open = [document];
  const current = (): OpenElement => open.at(-1) ?? document;
  let closed = document;

  parser.on("opentagstart", ({ name }) => {
    // The parser has read one character past the name, which may be a line break.
    const element = openElement(name, parser.column === 0 ? parser.line - 1 : parser.line);
    if (open.length > maxDepth) throw XmlError.atLine(element.line, `elements are nested more than ${maxDepth} deep.`);
    current().children.push(element);
    open.push(element);
  });
  parser.on("attribute", ({ name, value }) => {
    current().attributes.set(name, value);
    current().attributeLines.set(name, parser.line);
  });
  parser.on("closetag", () => {
    closed = open.pop() ?? document;
  });
  for (const event of ["text", "cdata"] as const) {
    parser.on(event, (piece: string) => {
      current().text += piece;
    });
  }
  parser.on("error", ({ message }) => {
    // After a bare ampersand the parser reads on to the next semicolon, and only then objects.
    const ampersand = lineOfUnknownEntity(text.slice(0, parser.position));
    if (ampersand) throw XmlError.atLine(ampersand, unknownEntity);
    throw XmlError.atLine(parser.line, explain(message.replace(/^\d+:\d+: /, ""), closed));
  });
  parser.write(text).close();

  const [root] = document.children;
  if (!root) throw XmlError.atLine(parser.line, "there is no element.");
  return root;
}

function openElement(name: string, line: number): OpenElement {
  return { name, attributes: new Map(), attributeLines: new Map(), children: [], text: "", line };
}

function lineOfUnknownEntity(text: string): number | undefined {
  for (const { 0: found, index } of text.matchAll(ampersands)) {
    if (found === "&") return text.slice(0, index).split(/\r\n?|\n/).length;
  }
  return undefined;
}

function explain(fault: string, closed: XmlElement): string {
  if (fault.startsWith("unexpected close tag")) {
    return `the end tag does not match <${closed.name.slice(0, 100)}> of line ${closed.line}.`;
  }
  return `this is not well-formed XML: ${fault.slice(0, 200).replace(/\.?$/, ".")}`;
}

/**
 * Parses a document to a DOM, for XPath and namespaces. Unlike `parseXml`, it expands the internal entities that
 * published schemas use, within slimdom's limit on growth. Nothing outside the bytes is ever read. Its errors are
 * clauses for the caller to build a sentence from, and never quote the content, which may hold a secret.
 */
export function parseXmlDom(bytes: Uint8Array, charset?: string): Element {
  let text: string | undefined;
  let root: Element;
  try {
    text = decodeXml(bytes, charset);
    root = parseXmlDocument(text).documentElement as Element;
  } catch (error) {
    if (text === undefined) throw new XmlError(`it is not text in ${encodingOf(bytes, charset)}`);
    const position = /At line \d+, character \d+/.exec(String(error))?.[0].toLowerCase();
    throw new XmlError(`it is not well-formed XML${position ? `, ${position}` : ""}`);
  }
  // The parser would put nothing in an external entity's place, and the value would silently change.
  if (root.ownerDocument?.doctype && /<!ENTITY\s+(?:%\s+)?[^\s<]+\s+(?:SYSTEM|PUBLIC)/.test(text)) {
    throw new XmlError("it declares an external entity, and those are never read");
  }
  let level = [root];
  for (let depth = 0; level.length > 0; depth++) {
    if (depth === maxDepth) throw new XmlError(`its elements nest more than ${maxDepth} deep`);
    level = level.flatMap((element) => element.children);
  }
  return root;
}
