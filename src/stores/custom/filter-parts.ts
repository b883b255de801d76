import type { RowFilter, Term } from "../../engine/query.ts";

/** The filters that a row must pass all of. */
export function conjuncts(filter: RowFilter): readonly RowFilter[] {
  return filter.kind === "and" ? filter.filters.flatMap(conjuncts) : [filter];
}

/** The terms that a filter reads. */
export function termsIn(filter: RowFilter): Term[] {
  if ("filters" in filter) return filter.filters.flatMap(termsIn);
  if ("filter" in filter) return termsIn(filter.filter);
  if (!("test" in filter)) return [filter.subject];
  const { subject, test } = filter;
  if (test.kind === "includes") return [subject, test.other];
  return "operand" in test && "subject" in test.operand ? [subject, test.operand.subject] : [subject];
}
