import type { ServerValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import { RequestError } from "../../../model/errors.ts";
import type { CustomSql, DeclaredValue, RequestContext } from "../../../model/server-code.ts";
import { isSqlTemplate } from "../../../model/sql-template.ts";
import type { DSRecord, Value } from "../../../model/values/value.ts";
import { assembleSql, optIn } from "./assemble-sql.ts";
import { compileTemplate, type Template } from "./compile-template.ts";
import { placeholder, scanSql } from "./scan-sql.ts";
import { type Piece, textOfPieces } from "./term.ts";
import { requestVariables, sqlVariables, type TemplateSource, type Variables } from "./variables.ts";
import { VelocityError } from "./velocity-error.ts";

type Condition = Extract<ServerValidatorDescriptor, { type: "custom" }>["condition"];

/** The engine knows these itself, and gives them the type and the relation of the field that they are for. */
const engineVariables = [
  /^\$(userId|currentDate|transactionDate|masterId)$/,
  /^\$(responseData|responses)\.(first|last)(\(\s*(['"][^'"$]+['"]\s*,?\s*){0,2}\))?\.\w+$/,
];

interface SqlOptions {
  readonly allowUnsafe: boolean;
  /** For the whole statement of a write: the source's table. */
  readonly savesTo?: string;
}

export function translateSql(
  text: string,
  source: TemplateSource,
  { allowUnsafe, savesTo }: SqlOptions,
): { sql: CustomSql; uses: ReadonlySet<string> } {
  const { render, outline, uses } = compileTemplate(text, sqlVariables(source));
  if (uses.has("rawValue") && !allowUnsafe) {
    throw new VelocityError(`uses $rawValue, which lets a client's text become SQL. ${optIn}`);
  }
  // Each request is checked as it comes. This finds at load time what would make any of them fail.
  assembleSql(outline, allowUnsafe);
  const stored = (piece: Piece): Piece => {
    if (typeof piece === "string" || isSqlTemplate(piece) || piece.field === undefined) return piece;
    return { ...piece, value: source.stored(piece.field, piece.value) };
  };
  const sql: CustomSql = (context) => {
    const pieces = render(context).map(stored);
    return assembleSql(savesTo === undefined ? pieces : withReturning(pieces, savesTo), allowUnsafe);
  };
  return { uses, sql };
}

/** SQL that is the same for every request. */
export function translateFixedSql(text: string): string {
  try {
    return textOfPieces(compileTemplate(text, {}).render(undefined));
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    throw new VelocityError(`cannot be evaluated (${error.message})`, { cause: error });
  }
}

export function translateValue(text: string, source: TemplateSource): DeclaredValue {
  const name = text
    .trim()
    .replace(/^\$!?\{(.*)\}$/, "$$$1")
    .replace(/^(\$\w+Date)(Time)?(UTC)?$/, "$1");
  if (engineVariables.some((pattern) => pattern.test(name))) return name;
  const { render, uses } = compileTemplate(text, requestVariables(source));
  if (uses.size === 0) return translateFixedSql(text).replace(/^\$/, "$$$$");
  return (context) => {
    const pieces = render(context);
    const [only, ...others] = pieces.filter((piece) => typeof piece !== "string" || piece.trim() !== "");
    return typeof only === "object" && "value" in only && others.length === 0 ? only.value : textOfPieces(pieces);
  };
}

export function translateRequires(text: string, source: TemplateSource): (context: RequestContext) => boolean {
  const template = compileCondition(text, requestVariables(source));
  return (context) => holds(template, context);
}

/** A validator's `serverCondition`. */
export function translateCondition(text: string, source: TemplateSource): Condition {
  type ValidatorInput = { readonly value: Value; readonly record: DSRecord; readonly context: RequestContext };
  const general = Object.entries(requestVariables(source));
  const template = compileCondition<ValidatorInput>(text, {
    ...Object.fromEntries(general.map(([name, read]) => [name, ({ context }, args) => read(context, args)])),
    value: ({ value }) => value,
    record: ({ record }) => record,
    editedRecord: ({ record }) => record,
  });
  return (value, record, context) => holds(template, { value, record, context });
}

/** A condition is an expression, or a template that writes `true`. */
function compileCondition<C>(text: string, variables: Variables<C>): Template<C> {
  const isTemplate = text.trimStart().startsWith("#");
  const template = compileTemplate(
    isTemplate ? text : `#if(${text.trim().replace(/\s*\n\s*/g, " ")})true#end`,
    variables,
  );
  if (template.uses.has("rawValue")) throw new VelocityError("uses $rawValue, which is only for SQL");
  return template;
}

function holds<C>(template: Template<C>, context: C): boolean {
  return textOfPieces(template.render(context)).trim() === "true";
}

/**
 * SmartClient refetches a record after custom SQL saves it, and grids and chained requests rely on that. So a plain
 * write to the source's own table gets `RETURNING *`.
 */
function withReturning(pieces: readonly Piece[], table: string): readonly Piece[] {
  const text = pieces.map((piece) => (typeof piece === "string" ? piece : placeholder)).join("");
  const tokens = scanSql(text);
  const code = tokens.filter(({ kind }) => kind !== "space" && kind !== "comment");
  const words = code.map((token) => token.text.toLowerCase());
  const target = /^(?:insert into|update|delete from) (?:\S+ \. )?"?([^\s"]+)/.exec(words.join(" "))?.[1];
  if ((target !== placeholder && target !== table.toLowerCase()) || words.includes("returning")) return pieces;

  const last = code.at(-1);
  const rewritten = tokens.map((token) => (token === last && token.text === ";" ? "" : token.text)).join("");
  const substitutions = pieces.filter((piece) => typeof piece !== "string");
  return `${rewritten}\nRETURNING *`
    .split(placeholder)
    .flatMap((part, at) => [part, ...substitutions.slice(at, at + 1)]);
}
