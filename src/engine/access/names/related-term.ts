import type { DataSource, Hop, Relation } from "../../../model/catalog/catalog.ts";
import { joinedFields } from "../../../model/catalog/relations.ts";
import { invalidRequest } from "../../../model/errors.ts";
import type { SummaryFunction } from "../../../model/request.ts";
import {
  aggregateTerm,
  ascending,
  fieldTerm,
  type Join,
  type Link,
  parentTerm,
  type RowFilter,
  subjectOf,
  type Term,
} from "../../query.ts";

/** The ways to other sources that are open to a caller. */
export interface Joins {
  readable(source: DataSource): RowFilter | undefined;
  join(relation: Relation): Join | undefined;
}

/** The rows of another source that belong to the row at hand. */
export interface Correlation {
  readonly source: DataSource;
  readonly filter: RowFilter;
  readonly links: readonly Link[];
}

/** `leaf`, a term of the source at the end of `path`, seen from its start. Undefined if a source on the way is closed. */
export function relatedTerm(
  view: Joins,
  path: readonly Hop[],
  leaf: Term,
  summary?: SummaryFunction,
  separator?: string,
): Term | undefined {
  const end = path.findLastIndex(({ toMany }) => toMany) + 1;
  const value = throughParents(view, relationsOf(path.slice(end)), leaf);
  if (end === 0 || !value) return value;

  const related = correlate(view, path.slice(0, end));
  if (!related) return undefined;
  const { source, filter, links } = related;
  if (summary) {
    const term = aggregateTerm(leaf.name, summary, value, separator);
    const selection = { source, filter, groupBy: [], sort: [] };
    return { ...subjectOf(term), kind: "subquery", selection, links, term, shape: "value" };
  }
  if (leaf.multiple)
    throw invalidRequest(`"${leaf.name}" is a list, so it cannot be listed for many records.`, "notSupported");
  const selection = { source, filter, sort: source.primaryKey.map(fieldTerm).map(ascending) };
  return { ...subjectOf(leaf), multiple: true, kind: "subquery", selection, links, term: value, shape: "list" };
}

/**
 * Links a row to those at the end of a path. One hop is the link itself: the first to many, or else the last. The hops
 * before it are joins from the outer row, and those after it are joins back from the inner one.
 */
export function correlate(view: Joins, path: readonly Hop[]): Correlation | undefined {
  const firstToMany = path.findIndex(({ toMany }) => toMany);
  const at = firstToMany < 0 ? path.length - 1 : firstToMany;
  const [link, last] = [path[at], path.at(-1)];
  if (!link || !last) return undefined;
  if (path.slice(at + 1).some(({ toMany }) => !toMany)) {
    throw invalidRequest(
      `A path cannot go from the many records of "${link.relation.child.id}" to one and on to many.`,
      "notSupported",
    );
  }

  const source = last.toMany ? last.relation.child : last.relation.parent;
  const filter = view.readable(source);

  const before = relationsOf(path.slice(0, at));
  const after = relationsOf(path.slice(at + 1)).reverse();
  const links: Link[] = [];
  for (const { child, parent } of joinedFields(link.relation)) {
    const [outerField, innerField] = link.toMany ? [parent, child] : [child, parent];
    const outer = throughParents(view, before, fieldTerm(outerField));
    const inner = throughParents(view, after, fieldTerm(innerField));
    if (!outer || !inner) return undefined;
    links.push({ outer, inner });
  }
  return filter && { source, filter, links };
}

function throughParents(view: Joins, relations: readonly Relation[], leaf: Term): Term | undefined {
  return relations.reduceRight<Term | undefined>((term, relation) => {
    const join = term && view.join(relation);
    return join && parentTerm(join, term);
  }, leaf);
}

function relationsOf(hops: readonly Hop[]): Relation[] {
  return hops.map(({ relation }) => relation);
}
