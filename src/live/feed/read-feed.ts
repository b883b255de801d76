import { type Statements, TransientError } from "../../engine/store.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { sql } from "../../model/sql-template.ts";
import { EpochEndedError } from "./epoch.ts";
import { Snapshot } from "./snapshot.ts";

/** The most that one read takes of one table's changes. Beyond it, or `maxReplayedChanges`, the table `isFlooded`. */
export const maxReadBytes = 8 * 1024 * 1024;

/** The feed as one snapshot saw it. */
export interface Position {
  readonly snapshot: Snapshot;
  /** Signs cursors, and changes with the epoch. */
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

export type LogEntry = readonly [
  relid: string,
  xid: string,
  oldRow: string | null,
  newRow: string | null,
  /** For each column, the digest of a large value that the update left alone, and that is null in both rows. */
  omitted: readonly (string | null)[] | null,
];

/**
 * In one statement, takes a snapshot and reads the tables' changes that it sees and `since` did not. If no transaction
 * has ended since `last`, which must cover the same tables, it does not look at them.
 */
export async function readFeed(
  session: Statements,
  names: readonly string[],
  since: Snapshot | undefined,
  { maxReplayedChanges }: Limits,
  last?: Position,
): Promise<FeedRead> {
  const [row] = await session.runSql(sql`
    SELECT pg_current_snapshot()::text AS snapshot, secret::text, horizon::text, dsrpc.epoch(),
      CASE WHEN pg_current_snapshot()::text IS DISTINCT FROM ${last?.snapshot.text}::text THEN
        dsrpc.read_log(${names}::text[], ${since?.text}::pg_snapshot, ${maxReplayedChanges}, ${maxReadBytes}, true)::text
      END AS tables
    FROM dsrpc.feed`);
  if (!row?.epoch) throw new EpochEndedError();
  const position = {
    snapshot: new Snapshot(String(row.snapshot)),
    secret: String(row.secret),
    horizon: Number(row.horizon),
  };
  if (position.snapshot.text === last?.snapshot.text) {
    const unchanged = { isFlooded: false, rows: null, columns: null };
    return {
      ...position,
      tables: new Map([...last.tables].map(([name, state]) => [name, { ...state, ...unchanged }])),
    };
  }
  const tables: Record<string, TableLog> = JSON.parse(String(row.tables ?? "{}"));
  return { ...position, tables: new Map(Object.entries(tables)) };
}

/** A machine that is restored with its memory neither restarts nor recovers, so only a reader can tell. */
export function requireProgress(earlier: Position, later: Position): void {
  if (earlier.secret === later.secret && later.snapshot.isBefore(earlier.snapshot))
    throw new EpochEndedError(later.secret);
}

/**
 * A snapshot from before a table was rewritten, truncated or replaced finds it empty. Call this after a transaction's
 * queries, which may have waited for just such a change.
 */
export async function requireSameFiles(transaction: Statements, names: readonly string[]): Promise<void> {
  const [row] = await transaction.runSql(sql`SELECT dsrpc.has_new_files(${names}::text[]) AS "isStale"`);
  if (row?.isStale) throw new TransientError("A table was rewritten while its watches were being read");
}

/** A read without its log entries, so that keeping the position does not keep them in memory. */
export function positionOf({ snapshot, secret, horizon, tables }: FeedRead): Position {
  const states = [...tables].map(([name, { signature, isLogged, isPlain }]): [string, TableState] => [
    name,
    { signature, isLogged, isPlain },
  ]);
  return { snapshot, secret, horizon, tables: new Map(states) };
}
