import { ascending, fieldTerm, type Query, type SortKey, type Term } from "../../engine/query.ts";
import { always } from "../../model/criteria/filter.ts";
import { compareValues } from "../../model/values/compare-values.ts";
import { type DSRecord, isList, type Value } from "../../model/values/value.ts";
import { valueKey } from "../../model/values/value-key.ts";
import { termsIn } from "./filter-parts.ts";
import type { Group, TermReader } from "./term-reader.ts";

/** Groups and sorts the rows that match a query. */
export async function arrangeRows(reader: TermReader, query: Query, rows: readonly DSRecord[]): Promise<Group[]> {
  const { source, groupBy, having = always } = query;
  const order = [...query.sort, ...query.tieBreak];
  await reader.prepare([...(groupBy ?? []), ...termsIn(having), ...order.map(({ term }) => term)], rows);
  const singles = rows.map((row) => [row]);
  if (!groupBy) return sorted(reader, singles, order);

  // The key orders the values of a concat.
  const inKeyOrder = sorted(reader, singles, source.primaryKey.map(fieldTerm).map(ascending));
  const groups = groupBy.length === 0 ? [inKeyOrder.flat()] : grouped(reader, inKeyOrder, groupBy);
  const kept = groups.filter((group) => reader.passes(group, having));
  return sorted(reader, kept, order);
}

function grouped(reader: TermReader, singles: readonly Group[], terms: readonly Term[]): Group[] {
  const groups = new Map<string, DSRecord[]>();
  for (const single of singles) {
    const values = terms.map((term) => reader.read(single, term));
    const key = valueKey(values, terms);
    const group = groups.get(key) ?? [];
    group.push(...single);
    groups.set(key, group);
  }
  return [...groups.values()];
}

function sorted(reader: TermReader, groups: readonly Group[], order: readonly SortKey[]): Group[] {
  const entries = groups.map((group) => ({ group, values: order.map(({ term }) => reader.read(group, term)) }));
  entries.sort((a, b) => {
    for (const [index, { term, descending }] of order.entries()) {
      const result = compare(a.values[index] ?? null, b.values[index] ?? null, term, term.multiple);
      if (result !== 0) return descending ? -result : result;
    }
    return 0;
  });
  return entries.map(({ group }) => group);
}

/** Null is the greatest, and lists go element by element. */
function compare(a: Value, b: Value, term: Term, asLists: boolean): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (!asLists || !isList(a) || !isList(b)) return compareValues(a, b, term);
  for (let index = 0; index < Math.min(a.length, b.length); index++) {
    const result = compare(a[index] ?? null, b[index] ?? null, term, term.type !== "json");
    if (result !== 0) return result;
  }
  return a.length - b.length;
}
