import { refuseRoundedNumber } from "./convert-number.ts";
import { ValueError } from "./value-error.ts";

/** With the `u` flag a pair of surrogates is one character, so only a lone one matches. */
const loneSurrogate = /\p{Surrogate}/u;

export function toText(input: unknown): string {
  if (typeof input === "string") return storableText(input);
  if (typeof input !== "bigint" && typeof input !== "boolean" && !Number.isFinite(input)) {
    throw new ValueError("must be text");
  }
  refuseRoundedNumber(input);
  return String(input);
}

/** PostgreSQL cannot hold U+0000, and UTF-8 would turn a lone surrogate into U+FFFD. */
export function storableText(text: string): string {
  if (text.includes("\0")) throw new ValueError("must not contain the character U+0000");
  if (loneSurrogate.test(text)) throw new ValueError("must be valid Unicode, with no lone surrogate");
  return text;
}

/** Takes bytes, or base64 in either alphabet with or without padding. */
export function toBinary(input: unknown): string {
  if (input instanceof Uint8Array) return btoa(Array.from(input, (byte) => String.fromCharCode(byte)).join(""));
  if (typeof input !== "string") throw new ValueError("must be base64 text");
  try {
    return btoa(atob(input.replaceAll("-", "+").replaceAll("_", "/")));
  } catch (cause) {
    throw new ValueError("must be base64 text", { cause });
  }
}
