import { XmlError } from "./xml-error.ts";

const declaration = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']{1,40})["']/;

export function charsetOf(contentType: string | null | undefined): string | undefined {
  return /[;,\s]charset="?([\w.:-]+)/i.exec(contentType ?? "")?.[1];
}

/** That of a byte-order mark, else the `charset` that came with the bytes, else the declared one, else UTF-8. */
export function encodingOf(bytes: Uint8Array, charset?: string): string {
  return sniffedEncoding(bytes) ?? charset ?? declaredEncoding(bytes) ?? "UTF-8";
}

/** Turns a document's bytes into text, or throws an `XmlError` that names the line. */
export function decodeXml(bytes: Uint8Array, charset?: string): string {
  const encoding = encodingOf(bytes, charset);
  const decode = decoderFor(encoding);
  try {
    return decode(bytes, true);
  } catch {
    const line = decode(bytes, false).split("\uFFFD")[0]?.split("\n").length ?? 1;
    throw XmlError.atLine(line, `the text is not valid ${encoding}. Save it as UTF-8, or declare its true encoding.`);
  }
}

/** Without a mark, UTF-16 shows in the first character, which is ASCII. */
function sniffedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "UTF-8";
  if ((first === 0xff && second === 0xfe) || second === 0) return "UTF-16LE";
  if ((first === 0xfe && second === 0xff) || first === 0) return "UTF-16BE";
  return undefined;
}

function declaredEncoding(bytes: Uint8Array): string | undefined {
  const declared = declaration.exec(String.fromCharCode(...bytes.subarray(0, 256)))?.[1];
  // A declaration that can be read byte by byte is not in UTF-16: an editor has saved the file anew.
  return declared && /^(utf-?16|ucs-?2|unicode)/i.test(declared) ? undefined : declared;
}

function decoderFor(encoding: string): (bytes: Uint8Array, fatal: boolean) => string {
  // Java's spellings, such as ISO8859_1 and MS932, beside the standard ones.
  const label = [encoding, encoding.replaceAll("_", "-"), encoding.replace(/^(ms|cp)/i, "windows-")].find(isKnown);
  if (label === undefined) throw XmlError.atLine(1, `the encoding "${encoding}" is not known. Save the text as UTF-8.`);
  return (bytes, fatal) => {
    const decoder = new TextDecoder(label, { fatal });
    // Unless it streams, Node 20 reads windows-1252 as Latin-1, and loses the euro sign and curly quotes.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  };
}

function isKnown(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}
