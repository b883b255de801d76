import type { SqlTemplate } from "../sql-template.ts";
import type { Value } from "../values/value.ts";
import type { FieldType, ValueType } from "../values/value-type.ts";

/**
 * Criteria, checked and reduced to a few primitives, for the SQL and in-memory back ends.
 *
 * The logic is SQL's: a test of a null subject is unknown, and a row matches only where the whole is true. Whatever
 * an operator says about nulls beyond that is spelled out with `isNull` and `isNotTrue`. `S` is what a test looks at:
 * a field in the browser, and on the server anything that has a value for each row.
 */
export type Filter<S extends ValueType> =
  /** With no filters, `and` is true and `or` is false. */
  | { readonly kind: "and" | "or"; readonly filters: readonly Filter<S>[] }
  /** `not` leaves unknown as it is; `isNotTrue` makes it true. */
  | { readonly kind: "not" | "isNotTrue"; readonly filter: Filter<S> }
  | { readonly kind: "isNull"; readonly subject: S }
  /** The subject is a list with no elements. Unknown for a null. */
  | { readonly kind: "isEmpty"; readonly subject: S }
  | { readonly kind: "test"; readonly subject: S; readonly test: Test<S> }
  /** The subject is a list, and the test is true of some element. Unknown for a null list, else true or false. */
  | { readonly kind: "some"; readonly subject: S; readonly test: Test<S> };

/** A question about one value. Its values are never null, and are in the canonical form of the subject's type. */
export type Test<S extends ValueType> =
  | {
      readonly kind: "compare";
      readonly operator: Comparison;
      readonly operand: Operand<S>;
      readonly ignoreCase: boolean;
    }
  /** Equal to any of a list, which is not empty. A subject as the operand is `multiple`; its nulls equal nothing. */
  | { readonly kind: "in"; readonly operand: Operand<S>; readonly ignoreCase: boolean }
  /** The value's text matches a pattern of SQL's LIKE, in which `\` escapes. */
  | { readonly kind: "like"; readonly pattern: string; readonly ignoreCase: boolean }
  /** The value's text has another subject's text in it. */
  | {
      readonly kind: "includes";
      readonly position: "start" | "end" | "anywhere";
      readonly other: S;
      readonly ignoreCase: boolean;
    }
  /** Unanchored. `pattern` is for RE2, and `postgresPattern` means the same to PostgreSQL's `~`. */
  | {
      readonly kind: "regexp";
      readonly pattern: string;
      readonly postgresPattern: string;
      readonly ignoreCase: boolean;
    }
  /** Full-text search for what someone typed into a search box. Only PostgreSQL can decide it. */
  | { readonly kind: "search"; readonly operand: { readonly value: string }; readonly ignoreCase: true }
  | { readonly kind: "custom"; readonly operator: CustomOperator; readonly value: Value };

export type Comparison = "=" | "<" | "<=" | ">" | ">=";

export type Operand<S> = { readonly value: Value } | { readonly subject: S };

/** An operator that an app adds to the built-in ones. */
export interface CustomOperator {
  readonly id: string;
  /** The types of field that it suits. The default is all. */
  readonly fieldTypes?: readonly FieldType[];
  /** The condition in SQL, given the field's expression and the criterion's value. */
  sql(field: SqlTemplate, value: Value): SqlTemplate;
  /** The same condition in memory, for a field's value that is not null. Without it, only SQL can decide. */
  matches?(fieldValue: Value, value: Value): boolean;
}

export const always: Filter<never> = { kind: "and", filters: [] };
export const never: Filter<never> = { kind: "or", filters: [] };

export function isAlways<S extends ValueType>(filter: Filter<S>): boolean {
  return filter.kind === "and" && filter.filters.length === 0;
}

export function isNever<S extends ValueType>(filter: Filter<S>): boolean {
  return filter.kind === "or" && filter.filters.length === 0;
}

/** Whether one of the filter's own tests is a full-text search. */
export function hasSearch<S extends ValueType>(filter: Filter<S>): boolean {
  if ("filters" in filter) return filter.filters.some(hasSearch);
  return "filter" in filter ? hasSearch(filter.filter) : "test" in filter && filter.test.kind === "search";
}

export function allOf<S extends ValueType>(filters: readonly Filter<S>[]): Filter<S> {
  return junction("and", filters);
}

export function anyOf<S extends ValueType>(filters: readonly Filter<S>[]): Filter<S> {
  return junction("or", filters);
}

export function compare<S extends ValueType>(subject: S, operator: Comparison, value: Value): Filter<S> {
  return { kind: "test", subject, test: { kind: "compare", operator, operand: { value }, ignoreCase: false } };
}

export function oneOf<S extends ValueType>(subject: S, values: readonly Value[]): Filter<S> {
  if (values.length === 0) return never;
  return { kind: "test", subject, test: { kind: "in", operand: { value: values }, ignoreCase: false } };
}

function junction<S extends ValueType>(kind: "and" | "or", parts: readonly Filter<S>[]): Filter<S> {
  // A loop, since flatMap here took 2% of a small call.
  const filters: Filter<S>[] = [];
  for (const part of parts) {
    if (part.kind !== kind) filters.push(part);
    else for (const inner of part.filters) filters.push(inner);
  }
  return filters.length === 1 && filters[0] ? filters[0] : { kind, filters };
}
