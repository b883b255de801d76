import { fieldTerm, type Link, type Selection, type Term } from "../../engine/query.ts";
import { joinedFields } from "../../model/catalog/relations.ts";
import { allOf, always, oneOf } from "../../model/criteria/filter.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import type { Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import { valueKey } from "../../model/values/value-key.ts";
import { type StoreCall, tooManyRows } from "./store-call.ts";

type Tuple = readonly Value[];

/**
 * Fetches, in one go, the values of `terms` in the rows that are linked to any of these outer keys. The result gives
 * those of one key.
 */
export async function relatedRows(
  call: StoreCall,
  selection: Selection,
  links: readonly Link[],
  terms: readonly Term[],
  keys: readonly Tuple[],
): Promise<(key: Tuple) => readonly Tuple[]> {
  const inner = links.map((link) => link.inner);
  const narrowing = inner.map((term, index) => oneOf(term, possibleValues(term, keys, index)));
  const found = await selectTuples(
    call,
    {
      ...selection,
      filter: allOf([selection.filter, ...narrowing]),
      groupBy: selection.groupBy && [...inner, ...selection.groupBy],
    },
    [...inner, ...terms],
  );
  const byKey = new Map<string, Tuple[]>();
  for (const tuple of found) {
    const key = valueKey(tuple.slice(0, inner.length), inner);
    const tuples = byKey.get(key) ?? [];
    tuples.push(tuple.slice(inner.length));
    byKey.set(key, tuples);
  }
  const outer = links.map((link) => link.outer);
  return (key) => byKey.get(valueKey(key, outer)) ?? [];
}

/** The keys of the rows of a tree that match, or that have a descendant which does. */
export async function keysLeadingToMatch(
  call: StoreCall,
  { tree, match, within }: Term & { kind: "leadsTo" },
): Promise<ReadonlySet<string>> {
  const source = tree.child;
  const pairs = joinedFields(tree);
  const [childFields, parentFields] = [pairs.map(({ child }) => child), pairs.map(({ parent }) => parent)];
  const terms = [...parentFields, ...childFields].map(fieldTerm);
  const keyOf = (row: Tuple): string => valueKey(row.slice(0, parentFields.length), parentFields);
  const rows = await selectTuples(call, { source, filter: within, sort: [] }, terms);
  const matches = await selectTuples(call, { source, filter: allOf([match, within]), sort: [] }, terms);

  const parents = new Map(rows.map((row) => [keyOf(row), valueKey(row.slice(parentFields.length), childFields)]));
  const kept = new Set(matches.map(keyOf));
  // A set's loop also visits what is added to it, and a ring of parents adds nothing twice.
  for (const key of kept) {
    const parent = parents.get(key);
    if (parent !== undefined && parents.has(parent)) kept.add(parent);
  }
  return kept;
}

async function selectTuples(call: StoreCall, selection: Selection, terms: readonly Term[]): Promise<Tuple[]> {
  const { maxRowsInMemory } = call;
  const outputs = terms.map((term, index) => ({ name: String(index), term }));
  const range = { offset: 0, limit: maxRowsInMemory + 1, count: false };
  const { records } = await call.lookUp({ ...selection, ...range, rule: always, outputs, tieBreak: [] });
  if (records.length > maxRowsInMemory) throw tooManyRows(selection.source, maxRowsInMemory);
  return records.map((record) => terms.map((_, index) => record[index] ?? null));
}

/** The distinct values at one place in the keys, less those that `term` cannot have. */
function possibleValues(term: Term, keys: readonly Tuple[], index: number): Value[] {
  return [...new Set(keys.map((key) => key[index] ?? null))].flatMap((value) => {
    if (value === null || term.enumOrder?.includes(String(value)) === false) return [];
    try {
      return [convertValue(value, term)];
    } catch (error) {
      if (error instanceof ValueError) return [];
      throw error;
    }
  });
}
