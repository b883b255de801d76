import type { Value } from "./values/value.ts";

/** What a `sql` template takes. Another template is spliced in; anything else becomes a parameter. */
export type SqlArgument = Value | undefined | Date | bigint | SqlTemplate;

/** SQL text with the values kept apart from it. Made by the `sql` tag. */
export interface SqlTemplate {
  readonly [templateBrand]: true;
  readonly strings: readonly string[];
  readonly values: readonly SqlArgument[];
}

// Registered, because a descriptor file may load its own copy of this module. No JSON value can carry a symbol.
const templateBrand: unique symbol = Symbol.for("dsrpc.sql");

/** Writes SQL whose values are always parameters: sql`price > ${minimum}`. */
export function sql(strings: TemplateStringsArray, ...values: readonly SqlArgument[]): SqlTemplate {
  return sqlTemplate(strings, values);
}

/** A template from its parts. There is one more string than there are values, and the strings are trusted. */
export function sqlTemplate(strings: readonly string[], values: readonly SqlArgument[] = []): SqlTemplate {
  return { [templateBrand]: true, strings, values };
}

export function isSqlTemplate(value: unknown): value is SqlTemplate {
  return typeof value === "object" && value !== null && templateBrand in value;
}
