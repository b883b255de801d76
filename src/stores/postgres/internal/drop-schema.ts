import { type ISql, PostgresError } from "postgres";
import { SetupError } from "../../../model/errors.ts";
import type { Database } from "../database.ts";
import { takeTurn, versionOf } from "./migrate.ts";
import { migrations } from "./migrations.ts";

/** Removes all that the migrations and live tables have added, or nothing. Returns the tables that had the trigger. */
export async function dropSchema({ sql }: Database, { dropAudit = false }): Promise<string[] | undefined> {
  try {
    return await sql.begin("isolation level read committed", (transaction) => drop(transaction, dropAudit));
  } catch (cause) {
    if (!(cause instanceof PostgresError)) throw cause;
    const detail = cause.detail ? ` (${cause.detail.replaceAll("\n", "; ")})` : "";
    throw new SetupError(`Nothing was removed: ${cause.message}${detail}.`, { cause });
  }
}

/** By name and with no CASCADE, so that whatever a user has put in the schema or built on it stops the whole. */
async function drop(sql: ISql, dropAudit: boolean): Promise<string[] | undefined> {
  await takeTurn(sql);
  const version = await versionOf(sql);
  if (version === 0) return undefined;
  if (!dropAudit && (await sql`SELECT FROM dsrpc.audit LIMIT 1`).length > 0) {
    throw new SetupError("Nothing was removed: dsrpc.audit holds audit records. Copy them, and add --drop-audit.");
  }
  // While it waits for a table's lock, everyone else waits behind it.
  await sql`SET LOCAL lock_timeout = '10s'`;
  const triggers = await sql<{ name: string }[]>`
    SELECT tgrelid::regclass::text AS name FROM pg_trigger
    WHERE tgname = 'dsrpc_live' AND tgfoid = to_regproc('dsrpc.log_change') AND tgparentid = 0 ORDER BY 1`;
  const text = migrations.slice(0, version).join("");
  const created = (kind: RegExp): string[] => [...new Set(text.match(kind))];
  // Only a table's owner may drop a trigger by itself, but the function's owner may drop it with the function.
  const others =
    await sql`SELECT FROM pg_trigger WHERE tgfoid = to_regproc('dsrpc.log_change') AND tgname <> 'dsrpc_live'`;
  await sql.unsafe(`DROP FUNCTION IF EXISTS dsrpc.log_change${others.length > 0 ? "" : " CASCADE"}`);
  for (const name of created(/(?<=CREATE FUNCTION )dsrpc\.\w+/g)) await sql.unsafe(`DROP FUNCTION IF EXISTS ${name}`);
  await sql.unsafe(`DROP TABLE IF EXISTS dsrpc.migration, ${created(/(?<=CREATE (UNLOGGED )?TABLE )dsrpc\.\w+/g)}`);
  await sql`DROP SCHEMA dsrpc`;
  return triggers.map(({ name }) => name);
}
