/** Stands for a value or a default clause in the text that is scanned. SQL cannot contain it. */
export const placeholder = "\0";

export interface SqlToken {
  readonly kind: "space" | "comment" | "string" | "name" | "word" | "placeholder" | "sign";
  readonly text: string;
  /** For a string: what opens and closes it. An unfinished one has no `close`. */
  readonly open?: string;
  readonly close?: string;
}

const letter = "A-Za-z_\\u0080-\\uFFFF";

const patterns: readonly (readonly [SqlToken["kind"], RegExp])[] = [
  ["space", /\s+/y],
  ["comment", /--[^\r\n]*/y],
  ["string", /(?<open>[Ee]')(?:[^'\\]|\\[\s\S]?|'')*(?<close>')?/y],
  ["string", /(?<open>(?:[BbXxNn]|[Uu]&)?')(?:[^']|'')*(?<close>')?/y],
  ["string", new RegExp(`(?<open>\\$(?:[${letter}][${letter}0-9]*)?\\$)[\\s\\S]*?(?:(?<close>\\k<open>)|$)`, "y")],
  ["name", /"(?:[^"]|"")*"?/y],
  ["word", new RegExp(`[${letter}][${letter}0-9$]*`, "y")],
  ["placeholder", new RegExp(placeholder, "y")],
  ["sign", /[\s\S]/y],
];

/** Splits SQL as PostgreSQL does, as far as it takes to tell what surrounds each placeholder. */
export function scanSql(text: string): SqlToken[] {
  const tokens: SqlToken[] = [];
  for (let at = 0; at < text.length; at += tokens.at(-1)?.text.length ?? 1) {
    tokens.push(text.startsWith("/*", at) ? blockComment(text, at) : token(text, at));
  }
  return tokens;
}

function token(text: string, at: number): SqlToken {
  for (const [kind, pattern] of patterns) {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) return { kind, text: match[0], ...match.groups };
  }
  throw new Error("The last pattern matches any character");
}

/** Comments nest. */
function blockComment(text: string, start: number): SqlToken {
  const ends = /\/\*|\*\//g;
  ends.lastIndex = start;
  let depth = 0;
  for (const match of text.matchAll(ends)) {
    depth += match[0] === "/*" ? 1 : -1;
    if (depth === 0) return { kind: "comment", text: text.slice(start, match.index + 2) };
  }
  return { kind: "comment", text: text.slice(start) };
}

export function insideOf({ text, open = "", close = "" }: SqlToken): string {
  return text.slice(open.length, text.length - close.length);
}
