import type { Hop } from "../../model/catalog/catalog.ts";
import { defaultFetch, hasOwnFetch } from "../../model/catalog/default-fetch.ts";
import { hopTarget } from "../../model/catalog/find-path.ts";
import { joinedFields } from "../../model/catalog/relations.ts";
import { allOf, never } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type Include, maxIncludeDepth } from "../../model/request.ts";
import { type DSRecord, getField, isList, type Value } from "../../model/values/value.ts";
import { findRelation } from "../access/names/relations.ts";
import { planSort, planTieBreak } from "../access/names/sorting.ts";
import { checkAdvancedCriteria, SourceScope } from "../access/names/source-scope.ts";
import type { Planning } from "../call/planning.ts";
import { withReferences } from "../call/references.ts";
import { fieldTerm, type Output, type Term } from "../query.ts";
import { partialFilter } from "./client-filter.ts";

/** Each is a subquery, and planning a statement takes time that grows faster than those. */
const maxIncludes = 64;

/** An output for each include of a request. `scope` has the fields that the request may read, and `taken` its outputs. */
export function planIncludes(
  scope: SourceScope,
  includes: readonly Include[],
  taken: readonly Output[],
  planning: Planning,
): Output[] {
  const { limits } = planning.call.runtime;
  let count = 0;
  const planAll = (outer: SourceScope, all: readonly Include[], beside: readonly Output[], depth: number): Output[] => {
    const names = new Set(beside.map(({ name }) => name));
    return all.map((include) => {
      const { name } = include;
      if (depth > maxIncludeDepth)
        throw invalidRequest(
          `include is nested more than ${maxIncludeDepth} deep. Fetch "${name}" in a later request.`,
          "tooComplex",
        );
      if (++count > maxIncludes)
        throw invalidRequest(`A request can have ${maxIncludes} includes. Fetch "${name}" in another.`, "tooComplex");
      const hop = findRelation(outer.view, outer.source, outer.fields, include);
      const field = outer.source.fieldsByName.get(name);
      if (names.has(name) || (field && outer.view.term(field)))
        throw invalidRequest(`The include "${name}" needs a name that no field and no other include has.`);
      names.add(name);
      return { name, term: planOne(enter(outer, hop), hop, include, depth) };
    });
  };

  const planOne = (inner: SourceScope, { relation, toMany }: Hop, include: Include, depth: number): Term => {
    const { source, view, fields } = inner;
    const { name, match, limit = Number.POSITIVE_INFINITY } = include;
    if (!(Number.isInteger(limit) || limit === Number.POSITIVE_INFINITY) || limit < 0)
      throw invalidRequest(`The limit of the include "${name}" must be a whole number, 0 or more.`);
    if (include.criteria) checkAdvancedCriteria(inner);
    const criteria = include.criteria && withReferences(include.criteria, planning);
    const style = source.descriptor.defaultTextMatchStyle ?? "exactCase";
    const filter = allOf([
      partialFilter(inner, { match, criteria, style, pending: new Set() }),
      view.readable(source) ?? never,
    ]);
    const sort = planSort(inner, include.sortBy);
    const own = include.outputs?.length
      ? [...new Set(include.outputs)].map((output) => ({ name: output, term: inner.field(output) }))
      : view.outputs(fields);
    const links = joinedFields(relation).map(({ child, parent }) => ({
      outer: fieldTerm(toMany ? parent : child),
      inner: fieldTerm(toMany ? child : parent),
    }));
    return {
      name,
      type: "json",
      multiple: false,
      kind: "records",
      selection: { source, filter, sort: [...sort, ...planTieBreak(inner, sort, true)] },
      links,
      outputs: [...own, ...planAll(inner, include.include ?? [], own, depth + 1)],
      toMany,
      // One too many, so that a list is refused and never cut short unseen.
      limit: Math.min(limit, toMany ? limits.maxRows + 1 : 1),
    };
  };
  return planAll(scope, includes, taken, 1);
}

/** The scope that a plain fetch of the related source would have. */
function enter(outer: SourceScope, hop: Hop): SourceScope {
  const { view } = outer;
  const source = hopTarget(hop);
  const { descriptor } = source;
  if (descriptor.serverType === "generic" || hasOwnFetch(source)) {
    const cure = "Fetch it in a later request of the queue, with a reference.";
    throw invalidRequest(`"${source.id}" has a fetch of its own, so it cannot be included. ${cure}`, "notSupported");
  }
  const isDeclared = Object.keys(outer.source.descriptor.relations ?? {}).some(
    (name) => outer.source.relations.get(name) === hop,
  );
  // Only for its refusals: a declared relation is open as a declared includeFrom is.
  if (!isDeclared) outer.enter(source);
  return new SourceScope(
    view,
    source,
    descriptor.strictSQLFiltering ? "strict" : "lenient",
    defaultFetch(source)?.outputs,
  );
}

/** Refuses records that with all that is included in them are more than one response may have. */
export function checkIncludedRows(records: readonly DSRecord[], outputs: readonly Output[], maxRows: number): void {
  const count = (rows: readonly Value[], within: readonly Output[]): number => {
    let sum = rows.length;
    for (const { name, term } of within) {
      if (term.kind !== "records") continue;
      for (const row of rows) {
        const related = getField(row as DSRecord, name) ?? [];
        sum += count(isList(related) ? related : [related], term.outputs);
      }
    }
    return sum;
  };
  if (count(records, outputs) <= maxRows) return;
  const cure = "Give the includes a limit, or fetch fewer records.";
  throw invalidRequest(`With what is included, this is more than maxRows (${maxRows}) records. ${cure}`, "tooManyRows");
}
