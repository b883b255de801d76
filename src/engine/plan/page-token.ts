import { allOf, compare } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import type { Value } from "../../model/values/value.ts";
import { holds, type RowFilter, type SortKey } from "../query.ts";

/** A token holds the order, and the last row's values in it. It holds nothing that the caller could not fetch. */
export function pageToken(order: readonly SortKey[], values: readonly Value[]): string {
  return btoa(encodeURIComponent(JSON.stringify([orderName(order), ...values])));
}

/**
 * The rows after a token, as disjoint ranges. For the order (a, b) these are `a = x AND b > y` and `a > x`, with one
 * more for the nulls of each. An index can start on each of them directly, which it cannot on their union.
 */
export function rangesAfter(order: readonly SortKey[], token: string): RowFilter[] {
  const values = readToken(order, token);
  const equal = order.map(({ term }, index) => holds(term, values[index] ?? null));
  return order.flatMap((key, index) =>
    beyond(key, values[index] ?? null).map((range) => allOf([...equal.slice(0, index), range])),
  );
}

function beyond({ term, descending }: SortKey, value: Value): RowFilter[] {
  const isNull = holds(term, null);
  if (value === null) return descending ? [{ kind: "not", filter: isNull }] : [];
  if (descending) return [compare(term, "<", value)];
  const nullable = term.kind !== "field" || term.field.nullable;
  return nullable ? [compare(term, ">", value), isNull] : [compare(term, ">", value)];
}

function readToken(order: readonly SortKey[], token: string): Value[] {
  try {
    const [name, ...values]: Value[] = JSON.parse(decodeURIComponent(atob(token)));
    if (name === orderName(order) && values.length === order.length) {
      return order.map(({ term }, index) => convertValue(values[index] ?? null, term));
    }
  } catch {
    // However it is malformed, the remedy is the same.
  }
  throw invalidRequest('pageToken is not from a fetch with this sortBy. Start again with "".', "invalidPageToken");
}

function orderName(order: readonly SortKey[]): string {
  return order.map(({ term, descending }) => (descending ? "-" : "") + term.name).join();
}
