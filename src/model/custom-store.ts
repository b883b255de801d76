import type { User } from "./caller.ts";
import type { DataSourceDescriptor } from "./descriptor/data-source-descriptor.ts";
import type { OperationBindingDescriptor } from "./descriptor/operation-binding-descriptor.ts";
import type { DSRequest } from "./request.ts";
import type { DSRecord, Value } from "./values/value.ts";
import type { FieldType } from "./values/value-type.ts";

type Awaitable<T> = T | Promise<T>;
// biome-ignore lint/suspicious/noConfusingVoidType: a method with no return statement must fit
type Nothing = void | undefined;

/**
 * Keeps the records of a source somewhere other than in a table. Access rules, validators and references have been
 * applied by the time that it is called, and whatever it cannot filter, sort or page is done for it in memory.
 *
 * A source offers the operations that its store has methods for. To fail a request with a message for the client, a
 * method throws a `RequestError`. Any other error's message stays in the log.
 */
export interface CustomStore<Transaction = unknown> {
  /** What `fetch` does by itself. The default is nothing: it returns every record. */
  readonly abilities?: StoreAbilities | ((operation: StoreOperation) => StoreAbilities);
  fetch?(query: StoreQuery, context: StoreContext<Transaction>): Awaitable<readonly StoreRecord[] | StorePage>;
  /** Returns the record as it is stored, or only the fields that the store has filled in. */
  add?(values: DSRecord, context: StoreContext<Transaction>): Awaitable<StoreRecord | Nothing>;
  /** Changes one record. Returns it as it is stored, or only the fields that the store has filled in. */
  update?(change: StoreChange, context: StoreContext<Transaction>): Awaitable<StoreRecord | Nothing>;
  remove?(target: StoreTarget, context: StoreContext<Transaction>): Awaitable<unknown>;
  /** Runs a binding of the type `custom` that has no handler. It counts as a write. */
  custom?(values: DSRecord, context: StoreContext<Transaction>): Awaitable<readonly StoreRecord[] | Nothing>;

  /**
   * Runs before a queue first writes to the store, or reads what it is about to write. Exactly one of `commit` and
   * `rollback` follows. A store has all three or none; with none, each write is final as soon as it is made.
   */
  begin?(context: { readonly signal: AbortSignal | undefined }): Awaitable<Transaction>;
  /** If it throws, it must have saved nothing. */
  commit?(transaction: Transaction): Awaitable<void>;
  rollback?(transaction: Transaction): Awaitable<void>;
}

export const storeOperators = [
  "equals",
  "iEquals",
  "inSet",
  "lessThan",
  "lessOrEqual",
  "greaterThan",
  "greaterOrEqual",
  "contains",
  "iContains",
  "startsWith",
  "iStartsWith",
  "endsWith",
  "iEndsWith",
  "isNull",
  "notNull",
] as const;
export type StoreOperator = (typeof storeOperators)[number];

export interface StoreAbilities {
  /** The operators that it applies: to every field, or by the field's name. */
  readonly filter?: readonly StoreOperator[] | { readonly [field: string]: readonly StoreOperator[] };
  /**
   * Fields that are inputs to the store, such as a search term, which records need not have. One `equals` on each
   * reaches it as a criterion, and any other criterion on them is refused.
   */
  readonly parameters?: readonly string[];
  /** The fields by which it sorts, or `true` for all. It must sort by as many as it is given. */
  readonly sort?: boolean | readonly string[];
  /** It keeps to `range`, and from one page to the next keeps the order of records that `sort` leaves open. */
  readonly page?: boolean;
}

/** Holds only what the store's `abilities` name. */
export interface StoreQuery {
  /** A record must meet all of these. */
  readonly criteria: readonly StoreCriterion[];
  readonly sort: readonly { readonly fieldName: string; readonly descending: boolean }[];
  /** For a store that pages. `endRow` is exclusive. Any other store returns every record that matches. */
  readonly range?: { readonly startRow: number; readonly endRow: number };
}

/** A record whose field is null meets only `isNull`. */
export interface StoreCriterion {
  readonly fieldName: string;
  readonly operator: StoreOperator;
  /** In the form of the field's type, and never null. A list for `inSet`; absent for `isNull` and `notNull`. */
  readonly value?: Value;
}

export interface StorePage {
  readonly records: readonly StoreRecord[];
  /** How many match, whatever the range. A store that says so may return fewer than asked, and is asked for the rest. */
  readonly totalRows?: number;
}

/**
 * By field name. Values are converted to their fields' types, so `"42"` does for an integer and a `Date` for a
 * datetime. A property that is no field is dropped, and a missing field is null.
 */
export type StoreRecord = { readonly [field: string]: unknown };

export interface StoreTarget {
  /** The whole primary key. */
  readonly key: DSRecord;
  /** The record as `fetch` has just returned it. Absent only when the source has no fetch. */
  readonly stored?: DSRecord;
}

export interface StoreChange extends StoreTarget {
  /** The fields to change. */
  readonly values: DSRecord;
}

/** What a store is called for. */
export interface StoreOperation {
  readonly source: StoreSource;
  /**
   * The binding of the method that is called. A fetch that the server makes for its own checks, or for another source's
   * related fields, has the default binding. With none declared, this holds only `operationType`.
   */
  readonly binding: OperationBindingDescriptor;
}

export interface StoreContext<Transaction = unknown> extends StoreOperation {
  /** The request that is running. Absent in the server's own checks. */
  readonly request: DSRequest | undefined;
  readonly user: User | undefined;
  /** Aborts when the caller leaves or the deadline passes. */
  readonly signal: AbortSignal | undefined;
  /** What `begin` returned. Absent in a fetch of a queue that has not written to the store. */
  readonly transaction: Transaction | undefined;
}

export interface StoreSource {
  readonly id: string;
  /** As declared, after inheritance. */
  readonly descriptor: DataSourceDescriptor;
  readonly fields: readonly StoreField[];
  readonly primaryKey: readonly StoreField[];
}

export interface StoreField {
  readonly name: string;
  readonly type: FieldType;
  readonly multiple: boolean;
}
