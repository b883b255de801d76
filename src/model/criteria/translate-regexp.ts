import { RegexpReader, wordCharacters } from "./regexp-reader.ts";

// These keep the automaton small. Both engines then compile it quickly and match in time linear in the text.
const maxLength = 1000;
const maxSize = 1000;
const maxAnchors = 16;
const maxNesting = 20;
/** PostgreSQL takes no higher count. */
const maxRepeat = 255;

/** Part of an expression in both dialects, and what it weighs once its repeats are written out. */
interface Fragment {
  readonly re2: string;
  readonly postgres: string;
  readonly size: number;
  readonly anchors: number;
}

// PostgreSQL's own word boundary follows the locale, where RE2's knows only ASCII.
const word = `[${wordCharacters}]`;
const anchors = new Map([
  ["^", "^"],
  ["$", "$"],
  ["\\b", `(?:(?<=${word})(?!${word})|(?<!${word})(?=${word}))`],
  ["\\B", `(?:(?<=${word})(?=${word})|(?<!${word})(?!${word}))`],
]);

/** Writes a regular expression so that it means the same to RE2 and PostgreSQL, or throws a `SyntaxError`. */
export function translateRegexp(source: string): { readonly pattern: string; readonly postgresPattern: string } {
  if (source.length > maxLength) throw new SyntaxError(`it is longer than ${maxLength} characters`);
  const reader = new RegexpReader(source);
  const { re2, postgres } = readAlternatives(reader, 0);
  if (!reader.atEnd) throw new SyntaxError("a ) has no (");
  return { pattern: re2, postgresPattern: postgres };
}

function readAlternatives(reader: RegexpReader, nesting: number): Fragment {
  if (nesting > maxNesting) throw new SyntaxError(`its groups nest more than ${maxNesting} deep`);
  let whole = same("", 0);
  while (!reader.atEnd && !reader.sees(")")) {
    const part = reader.take(/\|/y) ? same("|", 1) : readTerm(reader, nesting);
    whole = {
      re2: whole.re2 + part.re2,
      postgres: whole.postgres + part.postgres,
      size: whole.size + part.size,
      anchors: whole.anchors + part.anchors,
    };
    if (whole.size > maxSize) throw new SyntaxError("it is too large once its repeats are written out");
    if (whole.anchors > maxAnchors) throw new SyntaxError(`it has more than ${maxAnchors} of ^, $, \\b and \\B`);
  }
  return whole;
}

function readTerm(reader: RegexpReader, nesting: number): Fragment {
  const anchor = reader.take(/[$^]|\\[bB]/y)?.[0];
  if (anchor) return { re2: anchor, postgres: anchors.get(anchor) ?? anchor, size: 1, anchors: 1 };
  if (reader.take(quantifier)) throw new SyntaxError("a repeat has nothing before it to repeat");
  const atom = reader.take(/\((\?:|\?P?<\w+>)?/y) ? readGroup(reader, nesting) : same(reader.readAtom(), 1);

  const repeat = reader.take(quantifier);
  if (!repeat) return atom;
  const [, symbol = "", least = "1", most] = repeat;
  const count = Math.max(Number(least), Number(most || 0), 1);
  if (count > maxRepeat) throw new SyntaxError(`a repeat counts past ${maxRepeat}`);
  if (most && Number(most) < Number(least)) throw new SyntaxError(`the counts in ${symbol} are the wrong way round`);
  const written = symbol.replace(/\d+/g, (digits) => String(Number(digits)));
  return {
    re2: atom.re2 + written,
    postgres: atom.postgres + written,
    size: atom.size * count,
    anchors: atom.anchors * count,
  };
}

/** A lazy repeat is read as a greedy one: whether there is a match does not depend on it. */
const quantifier = /([*+?]|\{(\d+)(?:,(\d*))?\})\??/y;

function readGroup(reader: RegexpReader, nesting: number): Fragment {
  if (reader.sees("?")) throw new SyntaxError('look-around and flags are not supported; "iregexp" ignores case');
  const inner = readAlternatives(reader, nesting + 1);
  if (!reader.take(/\)/y)) throw new SyntaxError("a ( is not closed");
  return { re2: `(?:${inner.re2})`, postgres: `(?:${inner.postgres})`, size: inner.size + 1, anchors: inner.anchors };
}

function same(text: string, size: number): Fragment {
  return { re2: text, postgres: text, size, anchors: 0 };
}
