import { hopTarget } from "../../../model/catalog/find-path.ts";
import type { Subquery } from "../../../model/criteria/criteria.ts";
import { allOf, always } from "../../../model/criteria/filter.ts";
import { resolveCriteria } from "../../../model/criteria/resolve/resolve-criteria.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { checkAdvancedCriteria } from "../../plan/client-filter.ts";
import { ascending, fieldTerm, subjectOf } from "../../plan/terms.ts";
import type { Selection, Term } from "../../query.ts";
import { planGrouping } from "./grouping.ts";
import { correlate } from "./related-term.ts";
import { planSort } from "./sorting.ts";
import type { SourceScope } from "./source-scope.ts";

const unrelated = "*none*";

/** A subquery in criteria, bound by the rules of the source that it reads. */
export function subqueryTerm(outer: SourceScope, query: Subquery, shape: "value" | "list" | "exists"): Term {
  const { view } = outer;
  const source = view.call.runtime.catalog.sources.get(query.dataSource);
  const readable = source && view.readable(source);
  if (!source || !readable)
    throw invalidRequest(`A subquery names "${query.dataSource}", which is no source that you can fetch.`);

  // A path is written from the many to the one, and found from the outer source.
  const via = query.queryFK && query.queryFK !== unrelated ? query.queryFK.split(".").reverse() : [];
  const path = query.queryFK === unrelated ? [] : outer.path([source.id], via, { many: true, setting: "queryFK" });
  const scope = path.length === 0 ? outer.enter(source) : path.reduce((from, hop) => from.enter(hopTarget(hop)), outer);
  const links = path.length === 0 ? [] : correlate(view, path)?.links;
  if (!links) throw invalidRequest(`"${outer.source.id}" has no relation to "${source.id}".`);

  if (query.criteria) checkAdvancedCriteria(scope);
  const grouping = planGrouping(scope, query);
  const tieBreak = (grouping?.groupBy ?? source.primaryKey.map(fieldTerm)).map(ascending);
  const selection: Selection = {
    source,
    filter: allOf([query.criteria ? resolveCriteria(query.criteria, scope) : always, readable]),
    groupBy: grouping?.groupBy,
    sort: [...planSort(grouping?.scope ?? scope, query.sortBy), ...tieBreak],
  };
  if (shape === "exists")
    return { name: source.id, type: "boolean", multiple: false, kind: "exists", selection, links };

  const fallback = grouping ? (grouping.summaries[0] ?? grouping.outputs[0]) : source.primaryKey[0];
  const output = query.queryOutput ?? fallback?.name;
  if (output === undefined) throw invalidRequest(`The subquery on "${source.id}" needs a queryOutput.`);
  const term = (grouping?.scope ?? scope).field(output);
  if (shape === "list" && term.multiple) throw invalidRequest(`"${output}" is a list, so a subquery cannot list it.`);
  const subject = { ...subjectOf(term), name: `${source.id}.${output}`, multiple: shape === "list" || term.multiple };
  return { ...subject, kind: "subquery", selection, links, term, shape };
}
