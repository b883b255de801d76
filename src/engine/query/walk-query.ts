import type { DataSource, Relation } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { CustomOperator, Test } from "../../model/criteria/filter.ts";
import type { Output, Query, RowFilter, SortKey, Term } from "./statements.ts";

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
      case "period":
      case "aggregate":
        return { ...node, term: node.term && walkTerm(node.term) };
      case "parent": {
        const { relation, filter } = node.join;
        const join = [visitor.source(relation.parent), visitor.relation(relation), walkFilter(filter)];
        return { ...node, join, term: walkTerm(node.term) };
      }
      case "subquery":
      case "records":
      case "exists": {
        const selection = [visitor.source(node.selection.source), walkQuery(node.selection, visitor)];
        const links = node.links.map(({ outer, inner }) => [walkTerm(outer), walkTerm(inner)]);
        const outputs = node.kind === "records" ? walkEach(node.outputs) : undefined;
        return { ...node, selection, links, outputs, term: node.kind === "subquery" && walkTerm(node.term) };
      }
      case "passes":
        return { ...node, filter: walkFilter(node.filter) };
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

/** Whether a part of a query has a computed field or an operator of the app's, whose SQL can read anything. */
export function readsAppSql(part: Partial<Query>, alsoIf: (source: DataSource) => boolean = () => false): boolean {
  let isFound = false;
  const note = (found: boolean): void => {
    isFound ||= found;
  };
  walkQuery(part, {
    source: (source) => note(alsoIf(source)),
    relation() {},
    field: ({ origin }) => note(origin.kind === "computed"),
    operator: () => note(true),
  });
  return isFound;
}

/** The sources that a filter reads beside the row that it judges. */
export function sourcesReadBy(filter: RowFilter): DataSource[] {
  const sources = new Set<DataSource>();
  walkQuery({ filter }, { source: (source) => sources.add(source), relation() {}, field() {}, operator() {} });
  return [...sources];
}
