import { allOf, anyOf, compare } from "../../model/criteria/filter.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, isList, setField } from "../../model/values/value.ts";
import type { SourceScope } from "../access/names/source-scope.ts";
import { holds, type RowFilter, type Term } from "../query.ts";
import type { Resolved } from "./resolve-request.ts";

/** Applies `keepParentsOnFilter` and `parentNode` to a fetch's filter. */
export function treeFilter({ request, source, policy }: Resolved, scope: SourceScope, filter: RowFilter): RowFilter {
  const { parentNode, keepParentsOnFilter } = request;
  if (parentNode === undefined && !keepParentsOnFilter) return filter;
  const { tree } = source;
  const parentField = tree?.childFields.at(-1);
  if (!tree || !parentField) {
    throw invalidRequest(
      `"${source.id}" is no tree: it needs one foreignKey to itself, or a rootValue on one of several.`,
      "notSupported",
    );
  }
  const parent = scope.field(parentField.name);

  const leadsTo: Term = {
    name: "match",
    type: "boolean",
    multiple: false,
    kind: "leadsTo",
    tree,
    match: filter,
    within: policy.rows,
  };
  const kept = keepParentsOnFilter ? compare(leadsTo, "=", true) : filter;
  if (parentNode === undefined) return kept;
  if (isList(parentNode)) throw invalidRequest("parentNode takes one node's key, not a list.");

  const match: DSRecord = {};
  setField(match, parentField.name, parentNode ?? parentField.descriptor.rootValue ?? null);
  const children = resolveMatch(match, "exactCase", scope);
  return allOf([kept, parentNode === null ? anyOf([children, holds(parent, null)]) : children]);
}
