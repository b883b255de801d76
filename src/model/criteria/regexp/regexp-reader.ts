export const wordCharacters = "0-9A-Za-z_";

// Spelled out, because PostgreSQL's own classes follow the locale.
const classes = new Map([
  ["d", "0-9"],
  ["w", wordCharacters],
  ["s", "\t-\r "],
  ["D", "\u0001-/:-\u{10ffff}"],
  ["W", "\u0001-/:-@\\[-\\^`\\{-\u{10ffff}"],
  ["S", "\u0001-\b\u000e-\u001f!-\u{10ffff}"],
]);

const controls = new Map([
  ["t", "\t"],
  ["n", "\n"],
  ["v", "\v"],
  ["f", "\f"],
  ["r", "\r"],
]);

/** Walks through a regular expression, and writes its single characters in a form that RE2 and PostgreSQL share. */
export class RegexpReader {
  readonly #source: string;
  #position = 0;

  constructor(source: string) {
    this.#source = source;
  }

  get atEnd(): boolean {
    return this.#position >= this.#source.length;
  }

  sees(text: string): boolean {
    return this.#source.startsWith(text, this.#position);
  }

  /** Moves past the token, a sticky expression, if it comes next. */
  take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.#position;
    const match = token.exec(this.#source);
    if (match) this.#position = token.lastIndex;
    return match;
  }

  /** Reads something that matches one character. */
  readAtom(): string {
    if (this.take(/\./y)) return "[^\n]";
    if (this.take(/\[/y)) return this.#readSet();
    const name = this.take(/\\([dws])/iy)?.[1];
    if (name) return `[${name === name.toLowerCase() ? "" : "^"}${classes.get(name.toLowerCase())}]`;
    return literal(this.#readCharacter());
  }

  #readSet(): string {
    let set = this.take(/\^/y) ? "[^" : "[";
    if (this.sees("]")) throw new SyntaxError("a set is empty; write \\] for a bracket");
    while (!this.take(/\]/y)) {
      if (this.atEnd) throw new SyntaxError("a [ is not closed");
      if (this.take(/\[:\^?\w+:\]/y)) throw new SyntaxError("named classes are not supported; use \\d, \\w or a range");
      const name = this.take(/\\([dws])/iy)?.[1];
      set += name ? classes.get(name) : this.#readRange();
    }
    return `${set}]`;
  }

  #readRange(): string {
    const first = this.#readCharacter();
    if (!this.take(/-(?!\]|$|\\[dws])/iy)) return literal(first);
    const last = this.#readCharacter();
    if ((last.codePointAt(0) ?? 0) < (first.codePointAt(0) ?? 0)) {
      throw new SyntaxError(`the range ${first}-${last} runs backwards`);
    }
    return `${literal(first)}-${literal(last)}`;
  }

  #readCharacter(): string {
    const hex = this.take(/\\x[\da-fA-F]{2}|\\u[\da-fA-F]{4}/y)?.[0];
    if (hex) {
      const character = String.fromCharCode(Number.parseInt(hex.slice(2), 16));
      if (character === "\0" || !character.isWellFormed()) throw new SyntaxError(`no text can hold ${hex}`);
      return character;
    }
    const [character = "", escaped] = this.take(/\\(.)|./suy) ?? [];
    if (character === "\\") throw new SyntaxError("it ends in a backslash");
    if (escaped === undefined) return character;
    if (/[1-9k]/.test(escaped)) throw new SyntaxError("back-references are not supported");
    if (!/[\da-zA-Z]/.test(escaped)) return escaped;
    const control = controls.get(escaped);
    if (!control) throw new SyntaxError(`${character} is not supported`);
    return control;
  }
}

function literal(character: string): string {
  return character.replace(/[!-/:-@[-^`{-~]/, "\\$&");
}
