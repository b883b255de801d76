import { type Element, parseXmlDocument } from "slimdom";
import { XmlError } from "./xml-error.ts";

/** Keeps every recursive reader of a document within its stack. */
const maxDepth = 200;

/** Parses a document to its root. `charset` is what an HTTP header says. Nothing outside the bytes is ever read. */
export function parseXml(bytes: Uint8Array, charset?: string): Element {
  const text = decode(bytes, charset);
  const root = parse(text);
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

export function charsetOf(contentType: string | null | undefined): string | undefined {
  return /;\s*charset="?([\w.:-]+)/i.exec(contentType ?? "")?.[1];
}

function parse(text: string): Element {
  try {
    return parseXmlDocument(text).documentElement as Element;
  } catch (error) {
    // The parser's message quotes the text, which may hold a secret.
    const position = /At line \d+, character \d+/.exec(String(error))?.[0].toLowerCase();
    throw new XmlError(`it is not well-formed XML${position ? `, ${position}` : ""}`);
  }
}

function decode(bytes: Uint8Array, charset: string | undefined): string {
  const head = new TextDecoder("latin1").decode(bytes.subarray(0, 200));
  const declared = /^<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)/.exec(head)?.[1];
  const encoding = markedEncoding(bytes) ?? charset ?? declared ?? "UTF-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError(`it is not text in ${encoding}`);
  }
}

function markedEncoding([first, second]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb) return "UTF-8";
  if (first === 0xff && second === 0xfe) return "UTF-16LE";
  return first === 0xfe && second === 0xff ? "UTF-16BE" : undefined;
}
