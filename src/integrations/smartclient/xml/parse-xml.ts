import { SaxesParser } from "saxes";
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
 * Parses a document, or throws an `XmlError`. A DOCTYPE is skipped and only XML's own five entities are known,
 * so nothing is ever fetched or expanded.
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
    if (open.length > maxDepth) throw new XmlError(element.line, `elements are nested more than ${maxDepth} deep.`);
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
    if (ampersand) throw new XmlError(ampersand, unknownEntity);
    throw new XmlError(parser.line, explain(message.replace(/^\d+:\d+: /, ""), closed));
  });
  parser.write(text).close();

  const [root] = document.children;
  if (!root) throw new XmlError(parser.line, "there is no element.");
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
