import { isSqlTemplate, type SqlTemplate } from "../../../model/sql-template.ts";
import { isRecord, type Value } from "../../../model/values/value.ts";
import { VelocityError } from "./velocity-error.ts";

/** A value that a template has written. Whatever it holds, it is never taken for SQL. */
export interface Output {
  readonly value: Value;
  /** It was `$!name`. */
  readonly quiet?: boolean;
  /** It was `$rawValue.name`. */
  readonly raw?: boolean;
  /** It was this field of `$criteria` or `$values`. */
  readonly field?: string;
}

/** A string is the author's own text. A template is a default clause. */
export type Piece = string | Output | SqlTemplate;

/** A string literal of a template. It keeps the author's text apart from the values interpolated into it. */
export class TemplateString {
  readonly pieces: readonly Piece[];

  constructor(pieces: readonly Piece[]) {
    this.pieces = pieces;
  }
}

/** The value of an expression. It is plain data: never a function or a host object. */
export type Term = Value | TemplateString | readonly Term[] | ReadonlyMap<string, Term>;

export function isTermList(term: Term): term is readonly Term[] {
  return Array.isArray(term);
}

/** A record's own entries, or a map's. */
export function entriesOf(term: Term): ReadonlyMap<string, Term> | undefined {
  if (term instanceof Map) return term;
  return !(term instanceof TemplateString) && isRecord(term as Value)
    ? new Map(Object.entries(term as object))
    : undefined;
}

export function toValue(term: Term): Value {
  if (term instanceof TemplateString) return textOfPieces(term.pieces);
  if (isTermList(term)) return term.map(toValue);
  if (term instanceof Map) return Object.fromEntries([...term].map(([key, item]) => [key, toValue(item)]));
  return term as Value;
}

export function toText(term: Term): string {
  const value = toValue(term) ?? "";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

export function textOfPieces(pieces: readonly Piece[]): string {
  return pieces
    .map((piece) => {
      if (isSqlTemplate(piece)) throw new VelocityError("reads a default clause as text, and one can only be written");
      return typeof piece === "string" ? piece : toText(piece.value);
    })
    .join("");
}

export function toPieces(term: Term, how: Omit<Output, "value"> = {}): readonly Piece[] {
  return term instanceof TemplateString ? term.pieces : [{ ...how, value: toValue(term) }];
}

/** As in Velocity 1.7, only null and false are false: an empty text and zero are true. */
export function isTrue(term: Term): boolean {
  return term !== null && term !== false;
}
