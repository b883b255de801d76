import { invalidRequest } from "../../../model/errors.ts";
import { isSqlTemplate, type SqlArgument, type SqlTemplate } from "../../../model/sql-template.ts";
import { isList, type Value } from "../../../model/values/value.ts";
import { arrayText } from "../codec/array-text.ts";
import type { Statement } from "../database.ts";

/** Where a parameter came from, so that PostgreSQL's objection to it can name the field. */
export interface Origin {
  readonly field: string;
  readonly use: "value" | "criterion";
  /** What a criterion's value is cast to, if that is not text. */
  readonly type?: string;
}

export interface BuiltStatement extends Statement {
  readonly origins?: readonly (Origin | undefined)[];
}

const maxParameters = 65_000;

const dollar = (number: number): string => `$${number}`;

/**
 * Collects a statement's parameters while its text is put together. Each stands in the text as a mark made of NULs,
 * which SQL cannot contain, and is numbered only at the end: custom SQL may leave out a default clause, and PostgreSQL
 * refuses a parameter that is never used.
 */
export class StatementBuilder {
  readonly #values: (string | null)[] = [];
  readonly #origins: (Origin | undefined)[] = [];
  readonly #placeholder: (number: number) => string;
  #aliases = 0;
  /** The statement has SQL of the app's in it, from which ours must be told apart. */
  isCustom = false;

  /** `placeholder` gives what stands for each parameter, counted from 1. */
  constructor(placeholder = dollar) {
    this.#placeholder = placeholder;
  }

  parameter(value: string | null, origin?: Origin): string {
    this.#origins.push(origin);
    return `\0${this.#values.push(value) - 1}\0`;
  }

  /** A name that is unique in the statement, and that no sensible table or column has. */
  alias(): string {
    return `"#${++this.#aliases}"`;
  }

  /** Marks SQL that has its row rules in it already, or that is a rule itself. */
  generated(sql: string): string {
    return this.isCustom ? `\0[\0${sql}\0]\0` : sql;
  }

  template({ strings, values }: SqlTemplate): string {
    return strings.reduce((text, part, index) => text + this.#argument(values[index - 1]) + part);
  }

  build(marked: string): BuiltStatement {
    const parts = marked.split("\0");
    const numbers: number[] = [];
    const parameters: (string | null)[] = [];
    const origins: (Origin | undefined)[] = [];
    for (let at = 1; at < parts.length; at += 2) {
      if (parts[at] === "[" || parts[at] === "]") {
        parts[at] = "";
        continue;
      }
      const index = Number(parts[at]);
      if (numbers[index] === undefined) {
        numbers[index] = parameters.push(this.#values[index] ?? null);
        origins.push(this.#origins[index]);
      }
      parts[at] = this.#placeholder(numbers[index]);
    }
    if (parameters.length > maxParameters) {
      throw invalidRequest(
        `The criteria have more than ${maxParameters} separate values. Put them in one list, with inSet.`,
        "tooComplex",
      );
    }
    return { text: parts.join(""), parameters, origins };
  }

  #argument(argument: SqlArgument): string {
    return isSqlTemplate(argument) ? this.template(argument) : this.parameter(textOf(argument));
  }
}

/** A statement's text as a parser takes it, with every byte in its place, and which of those places are ours. */
export function withoutMarks(marked: string): { plain: string; isGenerated(position: number): boolean } {
  const brackets: { readonly position: number; readonly step: number }[] = [];
  let position = 0;
  const parts = marked.split("\0").map((part, at) => {
    const isBracket = at % 2 === 1 && (part === "[" || part === "]");
    if (isBracket) brackets.push({ position, step: part === "[" ? 1 : -1 });
    // A parameter fills its whole mark, so that what is put in behind it comes behind the mark.
    const text = at % 2 === 0 ? part : isBracket ? "   " : `$${"1".padStart(part.length + 1, "0")}`;
    position += Buffer.byteLength(text);
    return text;
  });
  const depthAt = (place: number): number =>
    brackets.reduce((sum, one) => sum + (one.position < place ? one.step : 0), 0);
  return { plain: parts.join(""), isGenerated: (place) => depthAt(place) > 0 };
}

function textOf(value: Value | undefined | Date | bigint): string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toISOString();
  if (isList(value as Value)) return arrayText((value as readonly Value[]).map(textOf));
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
