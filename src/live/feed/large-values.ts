import { createHash } from "node:crypto";
import type { Statements } from "../../engine/store.ts";
import { arrayText } from "../../stores/postgres/codec/array-text.ts";
import { quoteName } from "../../stores/postgres/sql/quote.ts";
import type { LargeValue } from "./logged-row.ts";
import { maxReadBytes } from "./read-feed.ts";

export function digestOf(text: string): string {
  return `${Buffer.byteLength(text)}:${createHash("sha256").update(text).digest("base64")}`;
}

/**
 * Reads the texts of these values from their tables, in a transaction. Any snapshot will do, since a text is taken only
 * if it has the digest. Some may be left unread: if they have changed since, are too large together, or are locked.
 */
export async function readLargeValues(transaction: Statements, values: ReadonlySet<LargeValue>): Promise<void> {
  const all = [...values];
  if (all.reduce((sum, { digest }) => sum + Number.parseInt(digest, 10), 0) > maxReadBytes) return;
  const columns = new Map<string, LargeValue[]>();
  for (const value of all) {
    if (!value.place) continue;
    const key = JSON.stringify([value.place.layout.source.id, value.place.column]);
    const others = columns.get(key) ?? [];
    columns.set(key, others);
    others.push(value);
  }
  for (const ofColumn of columns.values()) await readColumn(transaction, ofColumn);
}

async function readColumn(transaction: Statements, values: readonly LargeValue[]): Promise<void> {
  const places = values.flatMap(({ place }) => place ?? []);
  const [first] = places;
  if (!first) return;
  const { layout, column } = first;
  const key = layout.source.primaryKey;
  const conditions = key.map(
    (field, index) => `${quoteName(layout.columns.get(field)?.name ?? "")} = ANY ($${index + 2})`,
  );
  const text = `
    SELECT DISTINCT ON (digest) digest, value FROM (
      SELECT dsrpc.digest(value) AS digest, value
      FROM (SELECT concat(${quoteName(column)}) AS value FROM ${layout.from} WHERE ${conditions.join(" AND ")} OFFSET 0) AS t
      OFFSET 0
    ) AS t WHERE digest = ANY ($1::text[])`;
  const keys = key.map((field) => places.map(({ row }) => (row.missing(field) ? null : row.text(field))));
  const parameters = [values.map(({ digest }) => digest), ...keys].map(arrayText);

  // Other tables' watches wait meanwhile, so it does not wait for a lock. Rolling back undoes the settings too.
  const [, , read] = await Promise.all([
    transaction.runRaw({ text: "SAVEPOINT large_values" }),
    transaction.runRaw({
      text: "SELECT set_config('lock_timeout', '50ms', true), set_config('bytea_output', 'hex', true)",
    }),
    transaction.runRaw({ text, parameters }).catch(() => undefined),
    transaction.runRaw({ text: "ROLLBACK TO large_values" }),
    transaction.runRaw({ text: "RELEASE large_values" }),
  ]);
  const texts = new Map(read?.rows.map(([digest, value]) => [digest, value ?? undefined]));
  for (const value of values) value.text = texts.get(value.digest);
}
