import { setTimeout as sleep } from "node:timers/promises";
import { type ISql, PostgresError, type Sql } from "postgres";
import { SetupError } from "../../../model/errors.ts";
import type { Log } from "../../../model/runtime/log.ts";
import type { Database } from "../database.ts";
import { migrations } from "./migrations.ts";

/** No right to create or use the schema, and a database that is read-only. */
const notAllowed = new Set(["42501", "25006"]);
/** A lock that was not granted in time, and a deadlock. */
const inTheWay = new Set(["55P03", "40P01"]);

/** Brings the `dsrpc` schema up to date. Returns false where the database does not let us have one. */
export async function migrate({ sql }: Database, log: Log): Promise<boolean> {
  try {
    if ((await versionOf(sql)) < migrations.length) await takeStepsWhenFree(sql, log);
    const [rights] = await sql<{ usable: boolean }[]>`
      SELECT has_table_privilege('dsrpc.reply', 'INSERT')
        AND current_setting('transaction_read_only') = 'off' AS usable`;
    return rights?.usable ?? false;
  } catch (error) {
    if (error instanceof PostgresError && notAllowed.has(error.code)) return false;
    throw error;
  }
}

/** Nodes that start together take turns, and each looks at the version again when its turn comes. */
export async function takeTurn(sql: ISql): Promise<void> {
  await sql`SELECT pg_advisory_xact_lock(hashtextextended('dsrpc migration', 0))`;
}

/** Every write to a live table waits behind a step that waits for a lock. So a step soon gives way, and tries again. */
async function takeStepsWhenFree(sql: Sql, log: Log): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const waitMs = Math.min(200 * attempt, 800);
    try {
      return await sql.begin("isolation level read committed", (transaction) => takeSteps(transaction, waitMs));
    } catch (error) {
      if (!(error instanceof PostgresError && inTheWay.has(error.code))) throw error;
    }
    if (attempt === 2) log.warn({}, "The dsrpc schema will be migrated once the transactions that use it have ended.");
    await sleep(waitMs * Math.min(attempt, 10));
  }
}

async function takeSteps(sql: ISql, waitMs: number): Promise<void> {
  await takeTurn(sql);
  await sql`SELECT set_config('lock_timeout', ${String(waitMs)}, true)`;
  // IF NOT EXISTS would ask for the right to create a schema even where an administrator has made this one for us.
  const schemas = await sql`SELECT FROM pg_namespace WHERE nspname = 'dsrpc'`;
  if (schemas.length === 0) await sql`CREATE SCHEMA dsrpc`;
  await sql`CREATE TABLE IF NOT EXISTS dsrpc.migration
    (version int PRIMARY KEY, apply_time timestamptz NOT NULL DEFAULT now())`;
  const version = await versionOf(sql);
  for (const [index, step] of migrations.entries()) {
    if (index < version) continue;
    await sql.unsafe(step);
    await sql`INSERT INTO dsrpc.migration (version) VALUES (${index + 1})`;
  }
}

/** Throws a `SetupError` for a schema that is newer than this release. */
export async function versionOf(sql: ISql): Promise<number> {
  const tables = await sql`SELECT FROM pg_tables WHERE schemaname = 'dsrpc' AND tablename = 'migration'`;
  const [row] =
    tables.length > 0
      ? await sql<{ version: number | null }[]>`SELECT max(version) AS version FROM dsrpc.migration`
      : [];
  const version = row?.version ?? 0;
  if (version <= migrations.length) return version;
  throw new SetupError(
    `The dsrpc schema is at version ${version}, and this release knows only ${migrations.length}. Upgrade dsrpc.`,
  );
}
