import type { Criteria } from "../../model/criteria/criteria.ts";
import { type DSRecord, getField, setField } from "../../model/values/value.ts";
import type { SourceScope } from "../access/names/source-scope.ts";
import type { CustomSqlCall } from "../query.ts";
import { type Conditions, partialFilter } from "./client-filter.ts";
import type { Resolved } from "./resolve-request.ts";

/** What an operation's custom SQL gets to work with, if it has any. */
export function customSqlCall(
  { operation, planning, request, policy }: Resolved,
  scope: SourceScope,
  conditions: Conditions,
): CustomSqlCall | undefined {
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
    partialFilter: (keep) => partialFilter(scope, conditions, keep),
  };
}
