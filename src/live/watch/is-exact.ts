import type { RowFilter, Term } from "../../engine/query.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Test } from "../../model/criteria/filter.ts";
import { isTextual } from "../../model/values/value-type.ts";
import { columnOf, type Layout } from "../../stores/postgres/sql/layout.ts";
import { quoteName } from "../../stores/postgres/sql/quote.ts";

/**
 * Whether the filter, applied in memory to a row of the log, always decides as PostgreSQL would. This assumes
 * deterministic collations, which each read of the log reports in `TableState.isPlain`.
 */
export function isExact(filter: RowFilter, layout: Layout): boolean {
  if ("filters" in filter) return filter.filters.every((part) => isExact(part, layout));
  if ("filter" in filter) return isExact(filter.filter, layout);
  const { subject } = filter;
  if (subject.kind !== "field" || !subject.field.likeMemory || !isInLog(subject, layout)) return false;
  return filter.kind === "isNull" || (filter.kind === "test" && isExactTest(filter.test, subject.field));
}

/** Whether the log has the term's value as a fetch would give it. */
export function isInLog(term: Term, layout: Layout): boolean {
  const column = columnOf(term, layout);
  // The log holds the bare column, without any SQL that a fetch wraps around it.
  if (!column || column.sql !== `${layout.alias}.${quoteName(column.name)}`) return false;
  // The text of these types depends on the settings of the session that wrote the row.
  return !/^(money$|reg)/.test(column.shape.held.name);
}

function isExactTest(test: Test<Term>, { type, likeMemory, enumOrder }: Field): boolean {
  // A logged row can hold any letters, and only the database knows how its locale folds their case.
  if (!likeMemory || ("ignoreCase" in test && test.ignoreCase)) return false;
  if (test.kind === "like") return isTextual(type);
  if ((test.kind !== "compare" && test.kind !== "in") || !("value" in test.operand)) return false;
  const { order, operandForm } = likeMemory;
  if (operandForm && ![test.operand.value].flat().every((value) => operandForm.test(String(value)))) return false;
  // An enum can gain labels after the catalog has read their order.
  return test.kind === "in" || test.operator === "=" || (order && !enumOrder);
}
