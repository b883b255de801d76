import type { Reference } from "../queue/reference.ts";
import type { SourceTypes } from "../schema.ts";
import type { RelatedConditions } from "./related-names.ts";

/**
 * Conditions that must all hold. A field takes a value, a list of values, or operators:
 * `{ status: "open", total: { greaterThan: 100 }, or: [{ rush: true }, { due: { lessThan: "$today" } }] }`.
 */
export type Where<T extends SourceTypes, InQueue = false> = string extends keyof T["record"]
  ? { readonly [field: string]: unknown }
  : Conditions<T, InQueue> & Omit<Junctions<T, InQueue>, keyof T["record"]> & RelatedConditions<T>;

type Conditions<T extends SourceTypes, InQueue> = {
  readonly [Field in keyof T["record"]]?: Condition<
    T["fieldTypes"][Field & keyof T["fieldTypes"]],
    T["record"][Field],
    keyof T["record"],
    InQueue
  >;
};

interface Junctions<T extends SourceTypes, InQueue> {
  readonly and?: readonly Where<T, InQueue>[];
  readonly or?: readonly Where<T, InQueue>[];
  readonly not?: Where<T, InQueue>;
}

export interface RelativeDate {
  readonly _constructor: "RelativeDate";
  readonly value: string;
  readonly rangePosition?: "start" | "end";
}

type Element<V> = V extends readonly (infer Item)[] ? Element<Item> : V;

type Operand<Type, V> = Type extends "json"
  ? NonNullable<V>
  : Type extends "bigint" | "decimal"
    ? string | number | bigint
    : Type extends "date" | "datetime"
      ? string | Date | RelativeDate
      : Type extends "binary"
        ? string | Uint8Array
        : NonNullable<Element<V>>;

export type OrReference<V, InQueue> = InQueue extends true ? V | Reference<V> : V;

type Condition<Type, V, Fields, InQueue> =
  | (Type extends "json" ? null : OrReference<Operand<Type, V> | null | readonly (Operand<Type, V> | null)[], InQueue>)
  | Operators<Type, Operand<Type, V>, Fields, InQueue>;

type Folding<Id extends string> = `i${Capitalize<Id>}`;
type Equality = "equals" | "notEqual";
type Order = "lessThan" | "lessOrEqual" | "greaterThan" | "greaterOrEqual";
type Range = "between" | "betweenInclusive";
type Search = "contains" | "startsWith" | "endsWith" | "notContains" | "notStartsWith" | "notEndsWith";
type Pattern = `${"matches" | "contains" | "startsWith" | "endsWith"}Pattern`;

type Each<Id extends string, V> = { readonly [Operator in Id]?: V };
type Bounds<V> = readonly [start: V | null, end: V | null];

type Operators<Type, V, Fields, InQueue> = Each<Equality, OrReference<V | null, InQueue>> &
  Each<"inSet" | "notInSet", OrReference<readonly (V | null)[], InQueue>> &
  Each<"isNull" | "notNull" | "isBlank" | "notBlank", boolean> &
  Each<`${Equality}Field`, Fields> &
  (Type extends "json" | "binary"
    ? unknown
    : Each<Order, OrReference<V, InQueue>> & Each<Range, Bounds<V>> & Each<`${Order}Field`, Fields>) &
  (Type extends "text" | "enum"
    ? Each<
        Search | Pattern | Folding<Equality | Search | Pattern> | "regexp" | "iregexp" | "search",
        OrReference<string, InQueue>
      > &
        Each<Folding<Range>, Bounds<string>> &
        Each<`${Search | Folding<Equality | Search>}Field`, Fields>
    : unknown);
