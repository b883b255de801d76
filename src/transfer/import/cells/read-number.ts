import type { DecimalSeparator } from "../../../model/transfer/import-options.ts";

/** A number as it was written, read each way that it can be. */
export type NumberReadings = { readonly [separator in DecimalSeparator]?: string };

/** The usual case, which can be read in one way only. */
export const plainDecimal = /^-?\d+(\.(\d\d?|\d{4,}))?$/;

/** Groups of three, or as in India, of two and a last of three. */
function written(point: string, group: string): RegExp {
  const thrice = String.raw`[1-9]\d{0,2}(?:[${group}]\d{3})+`;
  const indian = String.raw`[1-9]\d?(?:[${group}]\d\d)+[${group}]\d{3}`;
  return new RegExp(String.raw`^(\d*|${thrice}|${indian})(?:[${point}](\d*))?(e[+-]?\d+)?$`, "i");
}

const patterns = { ".": written(".", ", '’"), ",": written(",", ". '’") };

/** Accounting negatives, (12) and 12-, and a currency symbol on either side. */
const withSignAndCurrency =
  /^(\()?([+-])? ?(?:\p{Sc} ?)?([+-])?([\d.,][\d.,'’ ]*?(?:e[+-]?\d+)?)(?: ?\p{Sc})?(-)?(\))?$/iu;

/** Has no reading for what is not a number. */
export function numberReadings(text: string): NumberReadings {
  if (/^-?[1-9]\d{0,2}\.\d{3}$/.test(text)) return { ".": text, ",": text.replace(".", "") };
  const match = text.length > 1000 ? null : withSignAndCurrency.exec(withPlainCharacters(text));
  if (!match || !/\d/.test(match[0])) return {};
  const [, open, before, after, digits = "", trailing, close] = match;
  const signs = [open, before, after, trailing].filter(Boolean);
  if (signs.length > 1 || !open !== !close) return {};
  const sign = signs.length > 0 && signs[0] !== "+" ? "-" : "";
  const read = (pattern: RegExp): string | undefined => {
    const parts = pattern.exec(digits);
    if (!parts) return undefined;
    const [, whole = "", fraction, exponent = ""] = parts;
    return `${sign}${whole.replace(/\D/g, "") || "0"}${fraction ? `.${fraction}` : ""}${exponent}`;
  };
  return { ".": read(patterns["."]), ",": read(patterns[","]) };
}

/** Typographers and East Asian keyboards have spaces, minus signs and digits of their own. */
function withPlainCharacters(text: string): string {
  return text
    .replace(/\s+/g, " ")
    .replace(/[\uFF01-\uFF5E]+/g, (wide) => wide.normalize("NFKC"))
    .replace(/^[−–]/, "-");
}
