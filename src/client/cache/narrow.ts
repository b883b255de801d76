import { filterImplies } from "../../model/criteria/compare/filter-implies.ts";
import { type DSRecord, pickFields, sameValue } from "../../model/values/value.ts";
import type { LocalQuery } from "./local-query.ts";

/** Every row of a query, in its order. */
export interface CompleteRows {
  readonly query: LocalQuery;
  readonly records: readonly DSRecord[];
}

/** Whether the rows of `wide` hold all that is needed to answer `query`. */
export function covers(wide: LocalQuery, query: LocalQuery): boolean {
  const sorted = sameValue(wide.order, query.order);
  const needed = [...query.outputs, ...query.filterFields, ...(sorted ? [] : query.orderFields)];
  return (
    (sorted || query.compare !== undefined) &&
    needed.every((name) => wide.outputs.includes(name)) &&
    filterImplies(query.filter, wide.filter)
  );
}

/** The rows that the server would give for `query`, or undefined if it has to be asked. */
export function narrow({ query: wide, records }: CompleteRows, query: LocalQuery): DSRecord[] | undefined {
  if (!covers(wide, query)) return undefined;
  const verdicts = records.map(query.matches);
  if (verdicts.includes(undefined)) return undefined;
  const found = records.filter((_, index) => verdicts[index]);
  if (!sameValue(wide.order, query.order)) found.sort(query.compare);
  return sameValue(wide.outputs, query.outputs) ? found : found.map((record) => pickFields(record, query.outputs));
}
