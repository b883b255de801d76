import type { Limits } from "../../../model/runtime/limits.ts";
import type { Log } from "../../../model/runtime/log.ts";
import type { Pool } from "../database.ts";

const longestIntervalMs = 10 * 60 * 1000;
const batchSize = 10_000;

/** What is old in each table. A claim matters for as long as a transaction from before it may be open. */
const expired: Readonly<Record<string, string>> = {
  "dsrpc.reply": "create_time < now() - interval '24 hours'",
  "dsrpc.claim": "claim_time < now() - interval '24 hours'",
  "dsrpc.change": "xid < (SELECT horizon FROM dsrpc.feed WHERE lineage = dsrpc.lineage())",
  "dsrpc.pin": "unpin <= (SELECT forgotten_pin FROM dsrpc.channel WHERE key = channel)",
  "dsrpc.transient": "create_time < now() - interval '1 minute'",
  // The minute is for subscribers that have yet to get a message, and for senders that may yet repeat it.
  "dsrpc.message": `create_time < now() - interval '1 minute' AND EXISTS (
    SELECT FROM dsrpc.channel c WHERE c.key = channel AND NOT dsrpc.is_kept(c, sequence, create_time))`,
};

/**
 * These say what may go before it goes, so that a cursor from before gets a reset and not a gap. Changes go by their
 * transaction's id and not by their time: one that was written long ago may have committed only just now.
 */
const moveHorizons = `
  WITH feed AS (
    UPDATE dsrpc.feed
    SET horizon = next_horizon, next_horizon = pg_snapshot_xmin(pg_current_snapshot()), mark_time = now()
    WHERE mark_time < now() - $1::interval
  ) UPDATE dsrpc.channel SET forgotten_pin = old.unpin
    FROM (SELECT channel, max(unpin) AS unpin FROM dsrpc.pin WHERE unpin_time < now() - $1::interval GROUP BY 1) AS old
    WHERE key = old.channel AND forgotten_pin < old.unpin`;

/** Deletes a batch from each of the tables, and returns the names of those that may have more. */
async function deleteBatch(database: Pool, tables: readonly string[]): Promise<string[]> {
  const deletions = tables.map((table) => {
    const batch = `SELECT ctid FROM ${table} WHERE ${expired[table]} LIMIT ${batchSize} FOR UPDATE SKIP LOCKED`;
    return `"${table}" AS (DELETE FROM ${table} WHERE ctid = ANY (ARRAY(${batch})) RETURNING 1)`;
  });
  const full = tables.map((table) => `SELECT '${table}' FROM "${table}" HAVING count(*) = ${batchSize}`);
  const rows = await database.run({ text: `WITH ${deletions.join(", ")} ${full.join(" UNION ALL ")}` });
  return rows.map(([table]) => String(table));
}

/** Deletes expired rows now and then, until the returned function is called. Several nodes can do so at once. */
export function keepPruning(database: Pool, { changeRetentionMs }: Limits, log: Log): () => void {
  let stopped = false;
  const prune = async (): Promise<void> => {
    try {
      await database.run({ text: moveHorizons, parameters: [`${changeRetentionMs} ms`] });
      for (let left = Object.keys(expired); left.length > 0 && !stopped; ) left = await deleteBatch(database, left);
    } catch (error) {
      if (!stopped) log.warn({ err: error }, "Could not prune the dsrpc schema");
    }
  };
  void prune();
  const timer = setInterval(prune, Math.min(changeRetentionMs, longestIntervalMs)).unref();
  return () => {
    stopped = true;
    clearInterval(timer);
  };
}
