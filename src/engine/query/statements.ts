import type { Caller } from "../../model/caller.ts";
import type { DataSource, Relation } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import type { Filter } from "../../model/criteria/filter.ts";
import type { Subject } from "../../model/criteria/scope.ts";
import type { SqlClauses } from "../../model/descriptor/operation-binding-descriptor.ts";
import type { DSRequest, Period, SummaryFunction } from "../../model/request.ts";
import type { RequestContext } from "../../model/server-code.ts";
import type { DSRecord } from "../../model/values/value.ts";

/** Something that has a value for each row of a source. A store reads terms, and needs to know no access rule. */
export type Term = Subject &
  /** With `only`, the field is a list, and its other elements are left out. */
  (
    | { readonly kind: "field"; readonly field: Field; readonly only?: readonly string[] }
    /** A field inside the nested record, or records, that `term` holds. */
    | { readonly kind: "nested"; readonly term: Term; readonly path: readonly string[] }
    /** A term of the parent row. Null when there is none, or none that passes the join's filter. */
    | { readonly kind: "parent"; readonly join: Join; readonly term: Term }
    /** Over the rows of a group. A count with no term counts rows. */
    | {
        readonly kind: "aggregate";
        readonly function: SummaryFunction;
        readonly term?: Term;
        readonly separator: string;
      }
    /** `term` over the rows of another source that agree with this row on each link: the first value, or a list. */
    | {
        readonly kind: "subquery";
        readonly selection: Selection;
        readonly links: readonly Link[];
        readonly term: Term;
        readonly shape: "value" | "list";
      }
    /** Such rows as records: a list of at most `limit`, or without `toMany` the first or null. */
    | {
        readonly kind: "records";
        readonly selection: Selection;
        readonly links: readonly Link[];
        readonly outputs: readonly Output[];
        readonly toMany: boolean;
        readonly limit: number;
      }
    /** The first date of the period in which a date or datetime falls. */
    | {
        readonly kind: "period";
        readonly term: Term;
        readonly period: Period;
        readonly timeZone: string;
        readonly firstDayOfWeek: number;
      }
    /** Whether there are any such rows. */
    | { readonly kind: "exists"; readonly selection: Selection; readonly links: readonly Link[] }
    /**
     * Whether the row passes a filter, and never null. With `lock`, the related rows that it finds are locked against
     * change, as far as the store can, and are judged as they are once it has them.
     */
    | { readonly kind: "passes"; readonly filter: RowFilter; readonly lock?: "share" | "write" }
    /** In a tree: whether this row or a descendant passes `match`, along a line of rows that pass `within`. */
    | { readonly kind: "leadsTo"; readonly tree: Relation; readonly match: RowFilter; readonly within: RowFilter }
  );

export type RowFilter = Filter<Term>;

export interface Join {
  readonly relation: Relation;
  readonly filter: RowFilter;
}

export interface Link {
  readonly outer: Term;
  readonly inner: Term;
}

/** Nulls come last when ascending and first when descending. */
export interface SortKey {
  readonly term: Term;
  readonly descending: boolean;
}

export interface Output {
  readonly name: string;
  readonly term: Term;
}

/** Some rows of a source, or groups of them, in an order. */
export interface Selection {
  readonly source: DataSource;
  readonly filter: RowFilter;
  /** Present when rows are aggregated. With no terms, all rows make one group. */
  readonly groupBy?: readonly Term[];
  readonly having?: RowFilter;
  readonly sort: readonly SortKey[];
}

/** What a statement returns. */
export interface Returning {
  readonly outputs: readonly Output[];
  /** For the engine's own use. They come back apart, so that they cannot reach a client by mistake. */
  readonly extras?: readonly Output[];
  /** What each row that a write leaves must satisfy. Otherwise it fails, and its transaction has to be rolled back. */
  readonly check?: RowFilter;
  /** The request whose own statement this is. Absent in the engine's checks and cascades. */
  readonly issuer?: Issuer;
}

export interface Issuer {
  readonly operation: Operation;
  readonly request: DSRequest;
  readonly planning: {
    readonly caller: Caller;
    /** Makes a write that no rollback undoes, so that the queue is not retried and its outcome says what was saved. */
    writeIrreversibly<T>(write: () => T | Promise<T>): Promise<T>;
  };
}

/** What all statements on existing rows share. A row must pass both `filter` and `rule`. */
export interface Target extends Returning {
  readonly source: DataSource;
  /** What the request asked for. Custom SQL may replace it. */
  readonly filter: RowFilter;
  /** What the server demands. Custom SQL cannot drop it. */
  readonly rule: RowFilter;
  /** The most rows to return. A write changes all its rows even so. */
  readonly limit?: number;
  readonly custom?: CustomSqlCall;
}

export interface Query extends Selection, Target {
  /** Follows `sort`, to make the order total. */
  readonly tieBreak: readonly SortKey[];
  readonly offset: number;
  readonly limit: number;
  /** Whether to count all matching rows. */
  readonly count: boolean;
  /** For paging by key: a row must pass one of these. They are disjoint, and each is one range of an index. */
  readonly after?: readonly RowFilter[];
  /** Its caller can go on from any row, so the store may stop after the first when memory runs short. */
  readonly mayEndEarly?: boolean;
  /**
   * Reads rows that are not stored: this record, with any other columns taken from each row that `filter` finds, or
   * else null. It tells what related and computed fields would be after a write, and whether it passes `rule`.
   */
  readonly draft?: DSRecord;
  /**
   * Locks the rows against other writers: their removal and key changes (`share`), or any change (`write`, `key`).
   * `none` finds the rows that a write would, and leaves locking them to another statement.
   */
  readonly lock?: "share" | "write" | "key" | "none";
}

export interface Insert extends Returning {
  readonly source: DataSource;
  readonly values: DSRecord;
  readonly custom?: CustomSqlCall;
}

/** An insert that takes some of its values from the rows that earlier ones of the same chain add. */
export interface ChainedInsert extends Insert {
  readonly links: readonly InsertLink[];
}

export interface InsertLink {
  readonly field: Field;
  /** The index of the earlier insert, and its field. */
  readonly from: number;
  readonly key: Field;
  /** The field must not be `""`, and the engine has not seen the key. The store takes the link only if it cannot be. */
  readonly refusesEmpty: boolean;
}

export interface Update extends Target {
  readonly values: DSRecord;
}

/** An operation's custom SQL, with what one request gives it. */
export interface CustomSqlCall {
  readonly clauses: SqlClauses;
  readonly context: RequestContext;
  readonly criteria: DSRecord;
  readonly values: DSRecord;
  /** The binding answers for the row rules itself. */
  readonly enforcesRowRules: boolean;
  /** Absent where no row rule binds the request, or the binding answers for them. */
  readonly confinement?: Confinement;
  /** The request's filter, with only the criteria on the fields that `keep` accepts. */
  partialFilter(keep: (field: string) => boolean): RowFilter;
}

/** The rows that custom SQL may reach. */
export interface Confinement {
  /** Those of the operation itself. */
  readonly rows: RowFilter;
  /** A tenant or owner rule is among them, so a whole SELECT has its result held to them as well. */
  readonly isOwned: boolean;
  readonly sources: ReadonlyMap<string, DataSource>;
  /** For any other use of the table that these sources share: a row must be among one of these, unless there are none. */
  rowsOf(
    sources: readonly DataSource[],
    use: "read" | "write",
  ): readonly { readonly source: DataSource; readonly rows: RowFilter }[];
  /** Whether `rowRules` would have to judge a write to their table. They can judge only the operation's own. */
  isJudged(sources: readonly DataSource[]): boolean;
}
