import { type Fragment, fragment, join } from "./regexp-fragment.ts";
import { RegexpReader, wordCharacters } from "./regexp-reader.ts";

const maxLength = 1000;
const maxNesting = 20;
/** PostgreSQL takes no higher count. */
const maxRepeat = 255;

/** A lazy repeat is read as a greedy one: whether there is a match does not depend on it. */
const quantifier = /([*+?]|\{(\d+)(?:,(\d*))?\})\??/y;

// PostgreSQL's own word boundary follows the locale, where RE2's knows only ASCII.
const word = `[${wordCharacters}]`;
const boundaries = new Map([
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
  let whole = readSequence(reader, nesting);
  while (reader.take(/\|/y)) whole = join(join(whole, fragment("|")), readSequence(reader, nesting));
  return whole;
}

function readSequence(reader: RegexpReader, nesting: number): Fragment {
  let sequence = fragment("");
  while (!reader.atEnd && !reader.sees(")") && !reader.sees("|")) sequence = join(sequence, readTerm(reader, nesting));
  return sequence.size > 0 ? sequence : fragment("", { size: 1, optional: 1 });
}

function readTerm(reader: RegexpReader, nesting: number): Fragment {
  const assertion = reader.take(/[$^]|\\[bB]/y)?.[0];
  if (assertion) {
    const postgres = boundaries.get(assertion);
    return fragment(assertion, postgres ? { size: 1, postgres, boundaries: 1 } : { size: 1, anchors: 1 });
  }
  if (reader.take(quantifier)) throw new SyntaxError("a repeat has nothing before it to repeat");
  const isGroup = reader.take(/\((\?:|\?P?<\w+>)?/y);
  return readRepeat(reader, isGroup ? readGroup(reader, nesting) : fragment(reader.readAtom(), { size: 1 }));
}

function readGroup(reader: RegexpReader, nesting: number): Fragment {
  if (reader.sees("?")) throw new SyntaxError('look-around and flags are not supported; "iregexp" ignores case');
  const inner = readAlternatives(reader, nesting + 1);
  if (!reader.take(/\)/y)) throw new SyntaxError("a ( is not closed");
  return join(join(fragment("(?:", { size: 1 }), inner), fragment(")"));
}

function readRepeat(reader: RegexpReader, atom: Fragment): Fragment {
  const [, symbol, digits, most] = reader.take(quantifier) ?? [];
  if (!symbol) return atom;
  const least = Number(digits ?? (symbol === "+" ? 1 : 0));
  const times = Math.max(least, Number(most || 0), 1);
  if (times > maxRepeat) throw new SyntaxError(`a repeat counts past ${maxRepeat}`);
  if (most && Number(most) < least) throw new SyntaxError(`the counts in ${symbol} are the wrong way round`);
  if (atom.boundaries > 0 && symbol !== "?") throw new SyntaxError("a group that holds \\b or \\B cannot repeat");
  // RE2 would read a count with a leading zero as plain text.
  const written = symbol.replace(/\d+/g, (count) => String(Number(count)));
  return join(atom, fragment(written, { optional: least === 0 ? 1 : 0 }), times);
}
