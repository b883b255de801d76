import type { CriteriaScope } from "../../../model/criteria/scope.ts";
import { ascending, fieldTerm, type SortKey, type Term } from "../../query.ts";
import type { NameScope } from "../view.ts";

export function planSort(scope: CriteriaScope<Term> | NameScope, sortBy: readonly string[] = []): SortKey[] {
  return sortBy.map((entry) => {
    const descending = entry.startsWith("-");
    const name = descending ? entry.slice(1) : entry;
    const term = scope.field(name);
    return { term: ("view" in scope && standIn(scope, name)) || term, descending };
  });
}

function standIn({ source, view }: NameScope, name: string): Term | undefined {
  const sortByField = source.fieldsByName.get(name)?.descriptor.sortByField;
  const field = sortByField === undefined ? undefined : source.fieldsByName.get(sortByField);
  // The descriptor chose to publish this order, so it holds even where the field itself is hidden.
  return field && (field.origin.kind === "included" ? view.term(field) : fieldTerm(field));
}

/**
 * What breaks ties. Without it PostgreSQL may order equal rows differently on each page. A source with no key is
 * ordered by all its fields, but only where it is paged or sorted, so that a view otherwise keeps its own order.
 */
export function planTieBreak({ source, view }: NameScope, sort: readonly SortKey[], paged: boolean): SortKey[] {
  let terms = source.primaryKey.map(fieldTerm);
  if (terms.length === 0 && (paged || sort.length > 0)) {
    terms = source.fields.flatMap((field) => (field.origin.kind === "stored" && view.term(field)) || []);
  }
  return terms.filter((term) => !sort.some((key) => key.term === term)).map(ascending);
}
