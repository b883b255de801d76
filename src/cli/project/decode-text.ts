import { SetupError } from "../../model/errors.ts";

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. A code page cannot be told, so it is refused. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\uFFFD")[0]?.split("\n").length;
    throw new SetupError(`line ${line}: the text is not valid ${encoding}. Save the file as UTF-8.`);
  }
  throw new SetupError("The file is not text in UTF-8 or UTF-16. Save it as UTF-8.");
}

/** Without a mark, the first character shows the encoding, because it is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return "UTF-16LE";
  if ((first === 0xfe && second === 0xff) || first === 0) return "UTF-16BE";
  return "UTF-8";
}
