import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { summaryType } from "../../model/catalog/summary-type.ts";
import { allOf, always, anyOf, compare, never, oneOf } from "../../model/criteria/filter.ts";
import type { Subject } from "../../model/criteria/scope.ts";
import type { SummaryFunction } from "../../model/request.ts";
import { attempt } from "../../model/validation/check.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, type Value } from "../../model/values/value.ts";
import type { Join, Link, Output, Query, RowFilter, SortKey, Term } from "./statements.ts";

const fieldTerms = new WeakMap<Field, Term>();

/** A field that the source holds itself, whoever asks. */
export function fieldTerm(field: Field): Term {
  let term = fieldTerms.get(field);
  if (!term) {
    term = { ...subjectOf(field), kind: "field", field };
    fieldTerms.set(field, term);
  }
  return term;
}

export function subjectOf({ name, type, multiple, enumOrder, validOperators }: Subject): Subject {
  return { name, type, multiple, enumOrder, validOperators };
}

export function parentTerm(join: Join, term: Term): Term {
  return { ...subjectOf(term), kind: "parent", join, term };
}

export function aggregateTerm(name: string, summary: SummaryFunction, term?: Term, separator = ", "): Term {
  return { ...summaryType(summary, term), name, kind: "aggregate", function: summary, term, separator };
}

export function passesTerm(filter: RowFilter, lock?: "share" | "write"): Term {
  return { name: "passes", type: "boolean", multiple: false, kind: "passes", filter, lock };
}

/** Some of these rows agree with the one at hand on each link. */
export function anyLinked(source: DataSource, filter: RowFilter, links: readonly Link[]): RowFilter {
  const selection = { source, filter, sort: [] };
  return compare({ name: source.id, type: "boolean", multiple: false, kind: "exists", selection, links }, "=", true);
}

export function fieldOutputs(fields: readonly Field[]): Output[] {
  return fields.map((field) => ({ name: field.name, term: fieldTerm(field) }));
}

export function ascending(term: Term): SortKey {
  return { term, descending: false };
}

/** Exactly this value, where a null matches a null. */
export function holds(term: Term, value: Value): RowFilter {
  return value === null ? { kind: "isNull", subject: term } : compare(term, "=", value);
}

export function valuesOf(record: DSRecord, fields: readonly Field[]): Value[] {
  return fields.map(({ name }) => getField(record, name) ?? null);
}

/** The fields have one of these tuples of values. */
export function amongKeys(fields: readonly Field[], keys: readonly (readonly Value[])[]): RowFilter {
  const terms = fields.map(fieldTerm);
  const [only] = terms;
  if (only && terms.length === 1 && keys.length > 1) return oneOf(only, keys.flat());
  return anyOf(keys.map((key) => allOf(terms.map((term, index) => holds(term, key[index] ?? null)))));
}

export function plainQuery(source: DataSource, filter: RowFilter, outputs: readonly Output[], limit: number): Query {
  return { source, filter, rule: always, outputs, sort: [], tieBreak: [], offset: 0, limit, count: false };
}

export function keyFilter({ primaryKey }: DataSource, row: DSRecord): RowFilter {
  return amongKeys(primaryKey, [valuesOf(row, primaryKey)]);
}

/** The field has this value, which may come from a field of another type. No row has one that does not fit. */
export function hasValue(field: Field, value: Value): RowFilter {
  const converted = attempt(() => convertValue(value, field));
  return converted === undefined ? never : holds(fieldTerm(field), converted);
}
