import { type Statements, TransientError } from "../../engine/store.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { sql } from "../../model/sql-template.ts";
import { Snapshot } from "./snapshot.ts";

/** The most that one read takes of one table's changes. Beyond it, or `maxReplayedChanges`, the table `isFlooded`. */
const maxBytes = 8 * 1024 * 1024;

/** The feed as one snapshot saw it. */
export interface Position {
  readonly snapshot: Snapshot;
  /** Signs cursors, and changes whenever the log's transaction ids lose their meaning. */
  readonly secret: string;
  /** Changes with a transaction id below this may have been pruned. */
  readonly horizon: number;
  readonly tables: ReadonlyMap<string, TableState>;
}

export interface TableState {
  /** Changes with whatever the trigger does not log: TRUNCATE, ALTER, a new partition, or the trigger's removal. */
  readonly signature: string | null;
  /** The rows that a query sees can change only with an entry in the log, or with the signature. */
  readonly isLogged: boolean | null;
  /** The log holds every column's value, and every collation is deterministic. */
  readonly isPlain: boolean | null;
}

export interface FeedRead extends Position {
  readonly tables: ReadonlyMap<string, TableLog>;
}

export interface TableLog extends TableState {
  /** There were too many changes to read. */
  readonly isFlooded: boolean;
  readonly rows: readonly LogEntry[] | null;
  /** The columns of each partition, in the order in which its rows' texts have them. */
  readonly columns: { readonly [relid: string]: readonly string[] } | null;
}

export type LogEntry = readonly [relid: string, xid: string, oldRow: string | null, newRow: string | null];

/** In one statement, takes a snapshot and reads the tables' changes that it sees and `since` did not. */
export async function readFeed(
  session: Statements,
  names: readonly string[],
  since: Snapshot | undefined,
  { maxReplayedChanges }: Limits,
): Promise<FeedRead> {
  const [row] = await session.runSql(sql`
    SELECT pg_current_snapshot()::text AS snapshot, secret::text, horizon::text,
      lineage = dsrpc.lineage() AND EXISTS (SELECT FROM dsrpc.claim WHERE name = 0) AS "isOurs",
      dsrpc.read_tables(${names}::text[], ${since?.text}::pg_snapshot, ${maxReplayedChanges}, ${maxBytes})::text
        AS tables
    FROM dsrpc.feed`);
  if (!row?.isOurs) throw new ForeignLogError("The log of changes is from before a restore, a failover or a crash");
  const tables: Record<string, TableLog> = JSON.parse(String(row.tables ?? "{}"));
  return {
    snapshot: new Snapshot(String(row.snapshot)),
    secret: String(row.secret),
    horizon: Number(row.horizon),
    tables: new Map(Object.entries(tables)),
  };
}

export class ForeignLogError extends TransientError {}

/**
 * After a restore or a failover, starts the log afresh. The new secret turns every earlier cursor into a reset.
 *
 * A crash needs a new secret too: PostgreSQL gives out again the ids that had left no trace on disk, and an earlier
 * snapshot would take those transactions for seen. Recovery empties unlogged tables, so the claim named 0, which is never
 * pruned, is missing exactly then.
 */
export async function claimLog(session: Statements): Promise<void> {
  await session.runSql(sql`
    WITH claimed AS (
      UPDATE dsrpc.feed SET lineage = dsrpc.lineage(), secret = DEFAULT, horizon = DEFAULT, next_horizon = DEFAULT
      WHERE lineage <> dsrpc.lineage() RETURNING 1
    ) DELETE FROM dsrpc.change WHERE EXISTS (SELECT FROM claimed)`);
  await session.runSql(sql`
    WITH marked AS (INSERT INTO dsrpc.claim VALUES (0, 'infinity') ON CONFLICT DO NOTHING RETURNING 1)
    UPDATE dsrpc.feed SET secret = DEFAULT WHERE EXISTS (SELECT FROM marked)`);
}

/** A read without its log entries, so that keeping the position does not keep them in memory. */
export function positionOf({ snapshot, secret, horizon, tables }: FeedRead): Position {
  const states = [...tables].map(([name, { signature, isLogged, isPlain }]): [string, TableState] => [
    name,
    { signature, isLogged, isPlain },
  ]);
  return { snapshot, secret, horizon, tables: new Map(states) };
}
