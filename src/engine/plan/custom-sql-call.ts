import { hasOwnFetch } from "../../model/catalog/default-fetch.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { isAlways } from "../../model/criteria/filter.ts";
import { type DSRecord, getField, setField } from "../../model/values/value.ts";
import type { SourceScope } from "../access/names/source-scope.ts";
import type { Confinement, CustomSqlCall } from "../query.ts";
import { type Conditions, partialFilter } from "./client-filter.ts";
import type { Resolved } from "./resolve-request.ts";

/** What an operation's custom SQL gets to work with, if it has any. */
export function customSqlCall(
  resolved: Resolved,
  scope: SourceScope,
  conditions: Conditions,
): CustomSqlCall | undefined {
  const { operation, planning, request, policy } = resolved;
  if (!operation.sql) return undefined;
  // A function runs only when its statement is sent, which is too late to wait for the responses that it may read.
  const hasFunction = Object.values(operation.sql).some((clause) => typeof clause === "function");
  if (hasFunction && planning.index > 0) planning.response(planning.index - 1);

  // The first value for a field stands, and declared criteria come first: the client cannot override them.
  const criteria: DSRecord = {};
  const collect = ({ fieldName, value, criteria: parts = [] }: Criteria): void => {
    if (fieldName && value !== undefined && getField(criteria, fieldName) === undefined)
      setField(criteria, fieldName, value);
    parts.forEach(collect);
  };
  policy.declared.forEach(collect);
  for (const [fieldName, value] of Object.entries(request.match ?? {}))
    collect({ fieldName, operator: "equals", value });
  if (request.criteria) collect(request.criteria);

  return {
    clauses: operation.sql,
    context: planning.context,
    criteria,
    values: request.values ?? {},
    enforcesRowRules: operation.binding.enforcesRowRules === true,
    confinement: operation.binding.enforcesRowRules || isAlways(policy.rows) ? undefined : confinementOf(resolved),
    partialFilter: (keep) => partialFilter(scope, conditions, keep),
  };
}

function confinementOf({ source: own, view, policy }: Resolved): Confinement {
  return {
    rows: policy.rows,
    sources: view.call.runtime.catalog.sources,
    visibleRows(sources) {
      // Where only a binding's criteria bind the request, they say nothing of what else its SQL reads.
      if (sources.length === 0 || isAlways(view.rows(own))) return [];
      const all = sources.map((source) => ({ source, rows: view.rows(source) }));
      const ruled = all.filter(({ rows }) => !isAlways(rows));
      if (ruled.length === 0) return [];
      // A row is hidden only if each source through which the caller can read its table hides it.
      const open = all.flatMap(({ source, rows }) => {
        const fetched = source === own ? rows : hasOwnFetch(source) ? undefined : view.readable(source);
        return fetched ? { source, rows: isAlways(rows) ? fetched : rows } : [];
      });
      return open.length > 0 ? open : ruled;
    },
  };
}
