import type { Field } from "../../../model/catalog/field.ts";
import { arrayText } from "../codec/array-text.ts";
import type { Statement } from "../database.ts";
import type { Layout } from "../sql/layout.ts";

/** In one order, so that two transactions that claim the same names do not deadlock. */
const hashes =
  "SELECT DISTINCT hashtextextended($1 || lower(name), 0) AS hash FROM unnest($2::text[]) AS name ORDER BY 1";

/**
 * Writes a row for each name. A lock alone would not do: a transaction that waited for it would go on reading its old
 * snapshot, whereas writing a row that another has written since that snapshot makes PostgreSQL fail it.
 */
export function claimStatement(layout: Layout, fields: readonly Field[], names: readonly string[]): Statement {
  const text = `INSERT INTO dsrpc.claim (name) ${hashes} ON CONFLICT (name) DO UPDATE SET claim_time = now()`;
  return { text, parameters: parameters(layout, fields, names) };
}

/** For a server with no schema of its own. It is enough at READ COMMITTED, where each statement has a new snapshot. */
export function advisoryClaimStatement(layout: Layout, fields: readonly Field[], names: readonly string[]): Statement {
  return {
    text: `SELECT pg_advisory_xact_lock(hash) FROM (${hashes}) AS hashes`,
    parameters: parameters(layout, fields, names),
  };
}

/** By table and column, because several sources can stand for one table. */
function parameters({ from, columns }: Layout, fields: readonly Field[], names: readonly string[]): string[] {
  return [JSON.stringify([from, ...fields.map((field) => columns.get(field)?.name)]), arrayText(names)];
}
