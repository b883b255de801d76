import type { Insert, Term } from "../../../engine/query.ts";
import type { Layout } from "./layout.ts";
import type { Cell } from "./write-sql.ts";

/** Whether one statement for many such rows has the same effects and results as one for each. */
export function canMerge({ table }: Layout, { custom, extras, outputs }: Insert): boolean {
  const isPlain =
    table !== undefined && (table.kind === "table" || table.kind === "partitioned") && !table.rowsInteract;
  return isPlain && !custom && !extras && outputs.every(({ term }) => readsOneRow(term));
}

/** Rows with no columns have no arrays by which to count them, so they are never the same. */
export function sameColumns(a: readonly Cell[], b: readonly Cell[]): boolean {
  return a.length > 0 && a.length === b.length && a.every(({ column }, index) => column === b[index]?.column);
}

function readsOneRow(term: Term): boolean {
  return term.kind === "parent" ? readsOneRow(term.term) : term.kind === "field";
}
