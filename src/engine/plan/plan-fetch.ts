import type { Field } from "../../model/catalog/field.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type Grouping, planGrouping } from "../access/names/grouping.ts";
import { planSort, planTieBreak } from "../access/names/sorting.ts";
import { checkAdvancedCriteria, SourceScope } from "../access/names/source-scope.ts";
import { ascending, type Output, type Query, type RowFilter, type SortKey } from "../query.ts";
import { type Conditions, clientFilter } from "./client-filter.ts";
import { customSqlCall } from "./custom-sql-call.ts";
import { conditionScope, planOutputs, readableFields, shownScope } from "./outputs.ts";
import { rangesAfter } from "./page-token.ts";
import { planIncludes } from "./plan-include.ts";
import type { Resolved } from "./resolve-request.ts";
import { treeFilter } from "./tree-filter.ts";

export interface FetchPlan {
  readonly query: Query;
  /** How many rows to answer with. The query asks for one more where that tells whether others follow. */
  readonly size: number;
  /** Where the rows are paged by key, their whole order. */
  readonly keyOrder?: readonly SortKey[];
  /** Where it has includes, the most records that there may be with those. */
  readonly maxRows?: number;
}

export function planFetch(resolved: Resolved): FetchPlan {
  const { source, operation, request, pending, referenced, policy } = resolved;
  const { descriptor } = source;
  const scope = conditionScope(
    resolved,
    (request.strictSQLFiltering ?? descriptor.strictSQLFiltering) ? "strict" : "lenient",
  );
  const style = request.textMatchStyle ?? descriptor.defaultTextMatchStyle ?? "exactCase";
  const conditions: Conditions = { match: request.match, criteria: request.criteria, style, pending, referenced };
  const filter = treeFilter(resolved, scope, clientFilter(scope, operation, conditions));

  const shown = shownScope(resolved, scope);
  const grouping = planGrouping(shown, request);
  const sort = planSort(grouping?.scope ?? shown, request.sortBy);
  const { offset, size } = planRange(resolved);
  const paged = request.endRow !== undefined || request.pageToken !== undefined || offset > 0;
  const tieBreak = grouping ? grouping.groupBy.map(ascending) : planTieBreak(scope, sort, paged);
  const keyOrder = request.pageToken === undefined ? undefined : planKeyOrder(resolved, shown, [...sort, ...tieBreak]);
  const progressive = request.progressiveLoading ?? descriptor.progressiveLoading ?? false;
  const count =
    !keyOrder && !progressive && (offset > 0 || operation.sql !== undefined || !findsOneRow(resolved, filter));

  const query: Query = {
    source,
    filter,
    rule: policy.rows,
    outputs: grouping ? groupOutputs(resolved, grouping) : rowOutputs(resolved),
    extras: keyOrder?.map(({ term }, index) => ({ name: String(index), term })),
    groupBy: grouping?.groupBy,
    having: planHaving(resolved, scope, grouping),
    sort,
    tieBreak,
    offset,
    limit: count ? size : size + 1,
    count,
    after: keyOrder && request.pageToken ? rangesAfter(keyOrder, request.pageToken) : undefined,
    mayEndEarly: keyOrder !== undefined,
    custom: customSqlCall(resolved, scope, conditions),
    issuer: resolved,
  };
  const maxRows = request.include?.length ? resolved.planning.call.runtime.limits.maxRows : undefined;
  return { query, size, keyOrder, maxRows };
}

function planRange({ request, planning }: Resolved): { offset: number; size: number } {
  const { defaultMaxRows, maxRows } = planning.call.runtime.limits;
  const { startRow = 0, endRow = startRow + defaultMaxRows } = request;
  if (!Number.isSafeInteger(startRow) || !Number.isSafeInteger(endRow) || startRow < 0 || endRow < startRow) {
    throw invalidRequest(
      `startRow ${startRow} and endRow ${endRow} must be whole numbers, with 0 <= startRow <= endRow.`,
    );
  }
  return { offset: startRow, size: Math.min(endRow - startRow, maxRows) };
}

function planKeyOrder({ source, operation, request }: Resolved, scope: SourceScope, order: SortKey[]): SortKey[] {
  const refuse = (reason: string): Error =>
    invalidRequest(`"${source.id}" cannot be paged by key here: ${reason}.`, "notSupported");
  if (source.primaryKey.length === 0) throw refuse("it has no primary key");
  if (request.groupBy?.length || request.summaries?.length) throw refuse("the rows are grouped");
  if (operation.sql) throw refuse("the operation has custom SQL");
  if (request.startRow || request.endRow === 0) throw refuse("give no startRow, and the size of a page as endRow");
  for (const { term } of order) {
    if (term.multiple || term.type === "json") throw refuse("a list or JSON is in its order");
    // The token carries these values to the caller.
    const isShown = term.kind !== "field" || (scope.fields.includes(term.field) && scope.view.term(term.field));
    if (!isShown) throw refuse("a hidden field is in its order");
  }
  return order;
}

function planHaving({ request }: Resolved, scope: SourceScope, grouping: Grouping | undefined): RowFilter | undefined {
  if (!request.afterWhereCriteria) return undefined;
  if (!grouping) throw invalidRequest("afterWhereCriteria needs groupBy or summaries. To filter rows, use criteria.");
  checkAdvancedCriteria(scope);
  return resolveCriteria(request.afterWhereCriteria, grouping.scope);
}

function rowOutputs(resolved: Resolved): readonly Output[] {
  const { source, operation, view, request, planning } = resolved;
  const outputs = planOutputs(resolved);
  if (!request.include?.length) return outputs;
  if (operation.sql)
    throw invalidRequest("An operation with custom SQL takes include only from its caller.", "notSupported");
  const scope = new SourceScope(view, source, "lenient", readableFields(resolved));
  return [...outputs, ...planIncludes(scope, request.include, outputs, planning)];
}

function groupOutputs({ request }: Resolved, { outputs, scope }: Grouping): readonly Output[] {
  if (request.include?.length)
    throw invalidRequest("Groups have no relations to include. Name a related field in groupBy.");
  if (request.additionalOutputs?.length)
    throw invalidRequest("Groups have no additionalOutputs. Name the field in groupBy.");
  return request.outputs?.length ? request.outputs.map((name) => ({ name, term: scope.field(name) })) : outputs;
}

/** A fetch by the whole key needs no count. */
function findsOneRow({ source }: Resolved, filter: RowFilter): boolean {
  const parts = filter.kind === "and" ? filter.filters : [filter];
  return source.primaryKey.length > 0 && source.primaryKey.every((field) => parts.some((part) => fixes(part, field)));
}

function fixes(filter: RowFilter, field: Field): boolean {
  if (filter.kind !== "test" || filter.subject.kind !== "field" || filter.test.kind !== "compare") return false;
  const { operator, operand, ignoreCase } = filter.test;
  return filter.subject.field === field && operator === "=" && !ignoreCase && "value" in operand;
}
