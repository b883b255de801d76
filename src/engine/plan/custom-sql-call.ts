import type { Catalog, DataSource } from "../../model/catalog/catalog.ts";
import { hasOwnFetch } from "../../model/catalog/default-fetch.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { isAlways } from "../../model/criteria/filter.ts";
import { type DSRecord, getField, setField } from "../../model/values/value.ts";
import { permittedOperations } from "../access/authorize.ts";
import { grantsOf } from "../access/grants.ts";
import type { SourceScope } from "../access/names/source-scope.ts";
import { ownershipFields } from "../access/row-policy.ts";
import type { Confinement, CustomSqlCall, RowFilter } from "../query.ts";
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
    confinement: !operation.binding.enforcesRowRules && isConfined(resolved) ? confinementOf(resolved) : undefined,
    partialFilter: (keep) => partialFilter(scope, conditions, keep),
  };
}

const ruledCatalogs = new WeakMap<Catalog, boolean>();

/** `rowRules` hold for the SQL of any source. The other rules hold only where some bind the request itself. */
function isConfined({ policy, planning: { call, caller } }: Resolved): boolean {
  const { catalog } = call.runtime;
  if (!ruledCatalogs.has(catalog)) ruledCatalogs.set(catalog, [...catalog.sources.values()].some(hasRowRules));
  return !isAlways(policy.rows) || (ruledCatalogs.get(catalog) === true && !caller.isServer);
}

function hasRowRules({ rowRules }: DataSource): boolean {
  return rowRules.length > 0;
}

function confinementOf({ source: own, view, policy }: Resolved): Confinement {
  const { caller, call } = view;
  /** What the caller could read or write through a source by a plain request, as far as that can be told. */
  const reachable = (source: DataSource, use: "read" | "write"): RowFilter | undefined => {
    const rows = view.rows(source);
    if (source === own) return rows;
    if (use === "read") {
      const fetched = hasOwnFetch(source) ? undefined : view.readable(source);
      return fetched && (isAlways(rows) ? fetched : rows);
    }
    const isOpen = ({ type, criteria, access, sql, binding }: Operation): boolean =>
      type === "update" && criteria.length + access.conditions.length === 0 && !sql && !binding.handler;
    return permittedOperations(source, caller, call.runtime).some(isOpen) ? rows : undefined;
  };
  return {
    rows: policy.rows,
    isOwned: policy.assigned.length > 0,
    sources: call.runtime.catalog.sources,
    rowsOf(sources, use) {
      const ruled = sources.filter((source) => !isAlways(view.rows(source)));
      // Where only a binding's criteria bind the request, they say nothing of what else its SQL reads.
      const isBound = hasRowRules(own) || !isAlways(view.rows(own));
      if (ruled.length === 0 || !(isBound || ruled.some(hasRowRules))) return [];
      // A row is hidden only if each source through which the caller can reach its table hides it.
      const open = sources.flatMap((source) => {
        const rows = reachable(source, use);
        return rows ? { source, rows } : [];
      });
      if (open.length > 0) return open;
      const owned = ruled.filter((source) => ownershipFields(source, caller).length > 0);
      return (owned.length > 0 ? owned : ruled).map((source) => ({ source, rows: view.rows(source) }));
    },
    isJudged(sources) {
      const isFree = (source: DataSource): boolean =>
        (["add", "update", "remove"] as const).every((type) => grantsOf(view, source, type).length === 0);
      return !sources.every(isFree) && !sources.some((source) => isFree(source) && reachable(source, "write"));
    },
  };
}
