import type { Log } from "../../../engine/log.ts";
import type { Database } from "../database.ts";

const intervalMs = 10 * 60 * 1000;
const batchSize = 10_000;

/** What is old in each table. A claim matters for as long as a transaction from before it may be open. */
const expired = {
  "dsrpc.reply": "create_time < now() - interval '24 hours'",
  "dsrpc.claim": "claim_time < now() - interval '24 hours'",
};

/** Deletes expired rows now and then, until the returned function is called. Several nodes can do so at once. */
export function keepPruning(database: Database, log: Log): () => void {
  let stopped = false;
  const prune = async (): Promise<void> => {
    try {
      for (const [table, condition] of Object.entries(expired)) {
        const batch = `SELECT ctid FROM ${table} WHERE ${condition} LIMIT ${batchSize} FOR UPDATE SKIP LOCKED`;
        const text = `DELETE FROM ${table} WHERE ctid = ANY (ARRAY(${batch}))`;
        for (let count: number | null = batchSize; count === batchSize && !stopped; )
          ({ count } = await database.run({ text }));
      }
    } catch (error) {
      if (!stopped) log.warn({ err: error }, "Could not prune the dsrpc schema");
    }
  };
  void prune();
  const timer = setInterval(prune, intervalMs).unref();
  return () => {
    stopped = true;
    clearInterval(timer);
  };
}
