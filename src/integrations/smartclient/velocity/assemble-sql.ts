import { invalidRequest } from "../../../model/errors.ts";
import { isSqlTemplate, type SqlTemplate, sql, sqlTemplate } from "../../../model/sql-template.ts";
import { isList, type Value } from "../../../model/values/value.ts";
import { insideOf, placeholder, type SqlToken, scanSql } from "./scan-sql.ts";
import { type Output, type Piece, toText } from "./term.ts";
import { VelocityError } from "./velocity-error.ts";

type Substitution = Output | SqlTemplate;

interface Assembly {
  /** What fills the next placeholder. */
  next(): Substitution;
  readonly allowUnsafe: boolean;
  /** In a DO block, which takes no parameters. */
  readonly inline?: boolean;
}

/** What stands around a value, in lower case. */
interface Surroundings {
  /** The word before the bracket that it is in. */
  readonly within: string;
  readonly before: string;
  readonly after: string;
}

/** These take any type, so PostgreSQL could not tell a parameter's from its place. */
const takesAnyType = /^(concat|concat_ws|format|jsonb?_build_(array|object)|num_(non)?nulls)$/;
/** `interval '3 days'` allows only a constant. */
const typeNames = ["date", "time", "timestamp", "timestamptz", "interval"];

export const optIn = 'Set allowUnsafeSQL="true" on the operation to allow that';

/** Turns what a template wrote into SQL in which each value is a parameter, wherever it stands. */
export function assembleSql(pieces: readonly Piece[], allowUnsafe: boolean): SqlTemplate {
  const substitutions = pieces.filter((piece) => typeof piece !== "string").reverse();
  const text = pieces.map((piece) => (typeof piece === "string" ? piece : placeholder)).join("");
  return assemble(text, { next: () => substitutions.pop() ?? { value: null }, allowUnsafe });
}

function assemble(text: string, assembly: Assembly): SqlTemplate {
  const tokens = scanSql(text);
  const code = tokens.filter(({ kind }) => kind !== "space" && kind !== "comment");
  const wordAt = (index: number): string => code[index]?.text.toLowerCase() ?? "";
  const isBlock = wordAt(0) === "do" && !assembly.inline;
  const brackets: string[] = [];
  const parts: (string | SqlTemplate)[] = [];
  let index = -1;
  let lastCode = 0;

  for (const token of tokens) {
    if (token === code[index + 1]) index++;
    const around = { within: brackets.at(-1) ?? "", before: wordAt(index - 1), after: wordAt(index + 1) };
    if (token.text === "(" || token.text === "[") brackets.push(around.before);
    if (token.text === ")" || token.text === "]") brackets.pop();

    if (!token.text.includes(placeholder)) parts.push(token.text);
    else if (token.kind === "comment") parts.push(token.text.replaceAll(placeholder, () => assembly.next() && " "));
    else if (token.kind === "name") throw new VelocityError("puts a variable in a quoted name, where no value can go");
    else if (isBlock) parts.push(blockBody(token, assembly));
    else if (typeNames.includes(around.before)) {
      parts[lastCode] = "";
      parts.push(sql`CAST(${fill(token, around, assembly)} AS ${sqlTemplate([around.before])})`);
    } else parts.push(fill(token, around, assembly));
    if (token === code[index]) lastCode = parts.length - 1;
  }
  return join(parts, "");
}

function fill(token: SqlToken, around: Surroundings, assembly: Assembly): SqlTemplate {
  if (token.kind === "string") return inString(token, around, assembly);
  const substitution = assembly.next();
  if (isSqlTemplate(substitution)) return substitution;
  const { value, raw } = substitution;
  if (raw) return sqlTemplate([withoutNul(toText(value))]);
  // As a parameter, a column's position would be a constant, and sort nothing.
  if (around.before === "by" && /^\d+$/.test(toText(value))) return sqlTemplate([toText(value)]);
  // Anywhere else, a client that sent a list in place of one value would shift the arguments or columns after it.
  if (!isList(value) || (around.within !== "in" && around.within !== "array"))
    return parameter(value, around, assembly);
  const items = value.length > 0 ? value : [null];
  return join(
    items.map((item) => parameter(item, around, assembly)),
    ",",
  );
}

/** `'%$name%'` becomes `('%' || $1 || '%')`. A string that is nothing but the value takes its type from its place. */
function inString(token: SqlToken, around: Surroundings, assembly: Assembly): SqlTemplate {
  const { open = "", close } = token;
  if (close === undefined) throw new VelocityError("has a quoted string that does not end");
  const [first = "", ...rest] = insideOf(token).split(placeholder);
  const text = (): Value => {
    const substitution = assembly.next();
    if (isSqlTemplate(substitution)) throw new VelocityError("puts a default clause inside a quoted string");
    return substitution.value === null && !substitution.quiet ? null : toText(substitution.value);
  };
  if (first === "" && rest.length === 1 && rest[0] === "") return parameter(text(), around, assembly);
  const constant = (part: string): string => (open.startsWith("$") ? literal(part) : open + part + close);
  const parts = rest.flatMap((part) => [sql`${argument(text(), assembly)}::text`, constant(part)]);
  return sql`(${join([constant(first), ...parts], " || ")})`;
}

function blockBody(token: SqlToken, assembly: Assembly): SqlTemplate {
  const { open = "", close = "" } = token;
  if (!open.startsWith("$")) throw new VelocityError("uses a variable in a DO block that is not quoted with $$");
  if (!assembly.allowUnsafe)
    throw new VelocityError(`puts a variable in a DO block, which takes no parameters. ${optIn}`);
  return join([open, assemble(insideOf(token), { ...assembly, inline: true }), close], "");
}

function parameter(value: Value, { within, before, after }: Surroundings, assembly: Assembly): SqlTemplate {
  const isWholeArgument = takesAnyType.test(within) && "(,".includes(before) && ",)".includes(after);
  if (!isWholeArgument && !["is", "isnull", "notnull"].includes(after)) return sql` ${argument(value, assembly)} `;
  const type = typeof value === "number" ? "numeric" : typeof value === "boolean" ? "boolean" : "text";
  return sql` ${argument(value, assembly)}::${sqlTemplate([type])} `;
}

function argument(value: Value, { inline }: Assembly): SqlTemplate {
  if (value === null) return sql`NULL`;
  return inline ? sqlTemplate([literal(toText(value))]) : sql`${value}`;
}

/** It has no dollar sign, so it cannot end the block around it. */
function literal(text: string): string {
  return `E'${withoutNul(text).replace(/[\\'$]/g, (sign) => `\\x${sign.charCodeAt(0).toString(16)}`)}'`;
}

function withoutNul(text: string): string {
  if (text.includes(placeholder)) throw invalidRequest("A value must not contain the character NUL.");
  return text;
}

function join(parts: readonly (string | SqlTemplate)[], separator: string): SqlTemplate {
  return sqlTemplate(
    ["", ...parts.map((_, index) => (index < parts.length - 1 ? separator : ""))],
    parts.map((part) => (typeof part === "string" ? sqlTemplate([part]) : part)),
  );
}
