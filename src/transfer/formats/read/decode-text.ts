import { isUtf8 } from "node:buffer";
import { badFile, quote } from "../bad-file.ts";
import type { Spool } from "../spool.ts";
import type { ReadSetup } from "./sheet.ts";

export interface TextChunk {
  readonly text: string;
  readonly fraction: number;
}

/** A file's text, from the start each time. */
export type TextSource = () => AsyncIterable<TextChunk>;

type Decode = (bytes?: Buffer) => string;

const marks = { efbbbf: "utf-8", fffe0000: "utf-32le", "0000feff": "utf-32be", fffe: "utf-16le", feff: "utf-16be" };

/** Finds the encoding: by a byte-order mark, the option, what the file declares, or else its bytes. */
export async function openText(setup: ReadSetup, declaration?: RegExp): Promise<TextSource> {
  const { file, options, signal } = setup;
  const start = await file.read(0, 1024);
  const marked = Object.entries(marks).find(([mark]) => start.toString("hex", 0, 4).startsWith(mark))?.[1];
  const declared = declaration?.exec(start.toString("latin1"))?.[1]?.replace(/^(iso-8859-1|latin1)$/i, "windows-1252");
  // A declaration that can be read as ASCII is wrong if it says UTF-16.
  const stated = marked ?? (options.encoding || (/^utf-?16/i.test(declared ?? "") ? undefined : declared));
  const encoding = stated ?? wideEncoding(start) ?? (await narrowEncoding(setup));

  return async function* () {
    const decode = await decoderFor(encoding);
    let read = 0;
    for await (const bytes of file.chunks()) {
      signal?.throwIfAborted();
      const text = decode(bytes);
      if (read === 0 && text.split("\0", 9).length > 8)
        throw badFile("The file is not text: it is full of zero bytes.");
      read += bytes.length;
      yield { text: read < file.size ? text : text + decode(), fraction: read / file.size };
    }
  };
}

/** UTF-16 with no mark: most of its characters have a zero for one of their bytes. */
function wideEncoding(start: Buffer): string | undefined {
  const zeros = (parity: number): number => start.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) < start.length / 8 || Math.min(even, odd) > start.length / 16) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** Signs of another code page, read as Windows-1252. */
const notWestern = [
  // Bytes that it has no character for.
  /[\x81\x8d\x8f\x90\x9d]/,
  // Words with no plain letter.
  /[\xc0-\xff]{4}|[\x80-\xff]{5}/,
  // A symbol or a capital inside a word.
  /[a-z][\x80\x82-\x84\x86-\x8c\x8e\x98\x9b\x9f\xa1-\xa9\xac\xaf\xb1-\xb3\xb5\xb6\xb8\xb9\xbc-\xd6\xd8-\xde][a-z]/,
  // A rare symbol before an accented letter.
  /[\x83\x86-\x89\x98\xa4-\xa6\xa8\xac\xaf\xb3\xb6\xb8\xb9][\xc0-\xff]/,
];
const utf8Sequence = /[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}/;

async function narrowEncoding({ file, note }: ReadSetup): Promise<string> {
  const badLine = await firstLineNotUtf8(file);
  if (badLine === undefined) return "utf-8";
  for await (const bytes of file.chunks()) {
    const text = bytes.toString("latin1");
    if (utf8Sequence.test(text))
      throw badFile(
        `The file is UTF-8, but line ${badLine} is not: it is cut short, or in another encoding. Mend that line.`,
      );
    if (!notWestern.some((sign) => sign.test(text))) continue;
    const guess = (await import("chardet")).detect(bytes);
    const hint = guess && !/^(utf-8|windows-1252|iso-8859-1)$/i.test(guess) ? ` It may be ${guess}.` : "";
    throw badFile(
      `The file is not UTF-8, and does not look like Windows-1252.${hint} Set encoding, or save it as UTF-8.`,
    );
  }
  note("The file is not UTF-8, so it was read as Windows-1252. If letters look wrong, set encoding.");
  return "windows-1252";
}

async function firstLineNotUtf8(file: Spool): Promise<number | undefined> {
  let rest: Buffer = Buffer.alloc(0);
  let line = 1;
  for await (const chunk of file.chunks()) {
    const bytes = Buffer.concat([rest, chunk]);
    // The last character may go on in the next chunk.
    let end = bytes.length - 1;
    while (end > 0 && end > bytes.length - 4 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    const whole = bytes.subarray(0, end);
    if (!isUtf8(whole))
      return (
        line +
        whole
          .toString()
          .split("\n")
          .findIndex((text) => text.includes("\uFFFD"))
      );
    for (let at = whole.indexOf(10); at >= 0; at = whole.indexOf(10, at + 1)) line++;
    rest = bytes.subarray(end);
  }
  return isUtf8(rest) ? undefined : line;
}

/** With no bytes, the decoder gives what it still holds. No byte is ever replaced in silence. */
async function decoderFor(encoding: string): Promise<Decode> {
  const unreadable = (cause?: unknown): Error =>
    badFile(`The file is cut short, or has bytes that are not ${encoding}. Save it again, or set encoding.`, cause);
  if (/^utf-(8|16[lb]e)$/i.test(encoding)) {
    const decoder = new TextDecoder(encoding, { fatal: true });
    return (bytes) => {
      try {
        return decoder.decode(bytes, { stream: bytes !== undefined });
      } catch (cause) {
        throw unreadable(cause);
      }
    };
  }
  // Node's own decoder takes Windows-1252 for Latin-1, and so loses the euro sign.
  const { default: iconv } = await import("iconv-lite");
  const known: boolean = iconv.encodingExists(encoding) && !/^(hex|base64)$/i.test(encoding);
  if (!known) throw badFile(`There is no encoding ${quote(encoding)}. Use a name such as windows-1250.`);
  const decoder = iconv.getDecoder(encoding as "utf8");
  return (bytes) => {
    const text = (bytes ? decoder.write(bytes) : decoder.end()) ?? "";
    if (text.includes("\uFFFD")) throw unreadable();
    return text;
  };
}
