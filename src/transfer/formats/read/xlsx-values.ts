import { isoDateOf } from "../spreadsheet-dates.ts";
import type { Cell } from "./sheet.ts";

/** What a cell's format makes of its number: a date, a time, or so many digits with zeros in front. */
export type NumberStyle = "date" | "time" | number | undefined;

/** The formats that a workbook need not spell out. */
const builtIn: readonly (readonly [from: number, to: number, NumberStyle])[] = [
  [14, 17, "date"],
  [18, 21, "time"],
  [22, 22, "date"],
  [27, 36, "date"],
  [45, 47, "time"],
  [50, 58, "date"],
];

export function numberStyle(id: number, code: string | undefined): NumberStyle {
  if (code === undefined) return builtIn.find(([from, to]) => id >= from && id <= to)?.[2];
  if (/^0{2,40}$/.test(code)) return code.length;
  // Less its literal text, colours and locale.
  const bare = code.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, "");
  if (/[yd]/i.test(bare)) return "date";
  return /[hs]/i.test(bare) ? "time" : /m/i.test(bare) ? "date" : undefined;
}

export function numberCell(stored: string, style: NumberStyle, from1904: boolean): Cell {
  const number = Number(stored);
  if (!Number.isFinite(number)) return { kind: "fault", text: stored, message: "Is marked as a number, but is none" };
  if (style === "date" || style === "time") {
    const text = isoDateOf(number, { from1904, isTime: style === "time" });
    return text
      ? { kind: "moment", text }
      : { kind: "fault", text: stored, message: "Is formatted as a date, but is none" };
  }
  // A sum such as 0.1 + 0.2 is stored with 17 digits, of which the last two are noise.
  const isNoisy = stored.length > 16 && !/^-?\d+$/.test(stored) && !/\.\d*00$/.test(stored);
  const text = isNoisy || /e/i.test(stored) ? String(Number(number.toPrecision(15))) : stored;
  return { kind: "rounded", text, stored, padded: style && /^\d+$/.test(text) ? text.padStart(style, "0") : undefined };
}

/** Undoes the way in which a spreadsheet writes what XML cannot hold. */
export function decodeText(text: string): string {
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

/** Joins the runs of rich text, omitting phonetic hints. */
export class RichText {
  #text = "";
  #inText = false;
  #inHint = false;

  open(element: string): void {
    this.#inHint ||= element === "rPh";
    this.#inText = element === "t" && !this.#inHint;
  }

  text(text: string): void {
    if (this.#inText) this.#text += text;
  }

  close(element: string): void {
    this.#inHint &&= element !== "rPh";
    this.#inText = false;
  }

  take(): string {
    const text = decodeText(this.#text);
    this.#text = "";
    return text;
  }
}
