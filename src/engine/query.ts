import type { Caller } from "../model/caller.ts";
import type { DataSource, Relation } from "../model/catalog/catalog.ts";
import type { Field } from "../model/catalog/field.ts";
import type { Operation } from "../model/catalog/operation.ts";
import { summaryType } from "../model/catalog/summary-type.ts";
import {
  allOf,
  always,
  anyOf,
  type CustomOperator,
  compare,
  type Filter,
  oneOf,
  type Test,
} from "../model/criteria/filter.ts";
import type { Subject } from "../model/criteria/scope.ts";
import type { SqlClauses } from "../model/descriptor/operation-binding-descriptor.ts";
import type { DSRequest, SummaryFunction } from "../model/request.ts";
import type { RequestContext } from "../model/server-code.ts";
import { type DSRecord, getField, type Value } from "../model/values/value.ts";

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
    /** Whether there are any such rows. */
    | { readonly kind: "exists"; readonly selection: Selection; readonly links: readonly Link[] }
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
  /**
   * Reads one row that is not stored: this record, with any other columns taken from the row that `filter` finds, or
   * else null. It tells what related and computed fields would be after a write.
   */
  readonly draft?: DSRecord;
  /** Locks the rows against other writers: their removal and key changes (`share`), or any change (`write`, `key`). */
  readonly lock?: "share" | "write" | "key";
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
  readonly sources: ReadonlyMap<string, DataSource>;
  /** For any other use of the table that these sources share: a row must be among one of these, unless there are none. */
  visibleRows(sources: readonly DataSource[]): readonly { readonly source: DataSource; readonly rows: RowFilter }[];
}

const fieldTerms = new WeakMap<Field, Term>();

/** A field that the source holds itself, whoever asks. */
export function fieldTerm(field: Field): Term {
  let term = fieldTerms.get(field);
  if (!term) {
    term = { ...subjectOf(field), kind: "field", field };
    fieldTerms.set(field, term);
  }
  return term;
}

export function subjectOf({ name, type, multiple, enumOrder, validOperators }: Subject): Subject {
  return { name, type, multiple, enumOrder, validOperators };
}

export function parentTerm(join: Join, term: Term): Term {
  return { ...subjectOf(term), kind: "parent", join, term };
}

export function aggregateTerm(name: string, summary: SummaryFunction, term?: Term, separator = ", "): Term {
  return { ...summaryType(summary, term), name, kind: "aggregate", function: summary, term, separator };
}

export function fieldOutputs(fields: readonly Field[]): Output[] {
  return fields.map((field) => ({ name: field.name, term: fieldTerm(field) }));
}

export function ascending(term: Term): SortKey {
  return { term, descending: false };
}

/** Exactly this value, where a null matches a null. */
export function holds(term: Term, value: Value): RowFilter {
  return value === null ? { kind: "isNull", subject: term } : compare(term, "=", value);
}

export function valuesOf(record: DSRecord, fields: readonly Field[]): Value[] {
  return fields.map(({ name }) => getField(record, name) ?? null);
}

/** The fields have one of these tuples of values. */
export function amongKeys(fields: readonly Field[], keys: readonly (readonly Value[])[]): RowFilter {
  const terms = fields.map(fieldTerm);
  const [only] = terms;
  if (only && terms.length === 1 && keys.length > 1) return oneOf(only, keys.flat());
  return anyOf(keys.map((key) => allOf(terms.map((term, index) => holds(term, key[index] ?? null)))));
}

export function plainQuery(source: DataSource, filter: RowFilter, outputs: readonly Output[], limit: number): Query {
  return { source, filter, rule: always, outputs, sort: [], tieBreak: [], offset: 0, limit, count: false };
}

export function keyFilter({ primaryKey }: DataSource, row: DSRecord): RowFilter {
  return amongKeys(primaryKey, [valuesOf(row, primaryKey)]);
}

/** What a walk meets. Each part of the catalog is replaced by what its method returns. */
export interface QueryVisitor {
  /** A source that is read beside the query's own rows. It can be the query's own source again. */
  source(source: DataSource): unknown;
  relation(relation: Relation): unknown;
  field(field: Field): unknown;
  operator(operator: CustomOperator): unknown;
  /** A term that a filter tests. */
  subject?(term: Term): void;
}

/** Visits the whole of a query, but for its custom SQL, and gives a copy that has nothing of the catalog in it. */
export function walkQuery(query: Partial<Query>, visitor: QueryVisitor): unknown {
  const walkTerm = (node: Term): unknown => {
    switch (node.kind) {
      case "field":
        return { ...node, field: visitor.field(node.field) };
      case "nested":
      case "aggregate":
        return { ...node, term: node.term && walkTerm(node.term) };
      case "parent": {
        const { relation, filter } = node.join;
        const join = [visitor.source(relation.parent), visitor.relation(relation), walkFilter(filter)];
        return { ...node, join, term: walkTerm(node.term) };
      }
      case "subquery":
      case "exists": {
        const selection = [visitor.source(node.selection.source), walkQuery(node.selection, visitor)];
        const links = node.links.map(({ outer, inner }) => [walkTerm(outer), walkTerm(inner)]);
        return { ...node, selection, links, term: node.kind === "subquery" && walkTerm(node.term) };
      }
      case "leadsTo": {
        const tree = [visitor.source(node.tree.parent), visitor.relation(node.tree)];
        return { ...node, tree, match: walkFilter(node.match), within: walkFilter(node.within) };
      }
      default:
        return node satisfies never;
    }
  };
  const walkTest = (test: Test<Term>): unknown => {
    if (test.kind === "custom") return { ...test, operator: visitor.operator(test.operator) };
    if (test.kind === "includes") return { ...test, other: walkTerm(test.other) };
    if (test.kind === "like" || test.kind === "regexp" || "value" in test.operand) return test;
    return { ...test, operand: { subject: walkTerm(test.operand.subject) } };
  };
  const walkFilter = (node: RowFilter): unknown => {
    if ("filters" in node) return { ...node, filters: node.filters.map(walkFilter) };
    if ("filter" in node) return { ...node, filter: walkFilter(node.filter) };
    visitor.subject?.(node.subject);
    return { ...node, subject: walkTerm(node.subject), test: "test" in node && walkTest(node.test) };
  };
  const walkEach = (list: readonly (Output | SortKey)[] = []): unknown[] =>
    list.map((item) => ({ ...item, term: walkTerm(item.term) }));
  const {
    source,
    custom,
    issuer,
    filter,
    rule,
    having,
    after,
    check,
    groupBy,
    outputs,
    extras,
    sort,
    tieBreak,
    ...plain
  } = query;
  return {
    ...plain,
    filters: [filter, rule, having, check, ...(after ?? [])].map((one) => one && walkFilter(one)),
    groupBy: groupBy?.map(walkTerm),
    lists: [outputs, extras, sort, tieBreak].map((list) => walkEach(list)),
  };
}
