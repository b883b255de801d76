import { writeFileSync } from "node:fs";
import { copyFile, mkdir, readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import postgres from "postgres";
import { changeOwner, chooseAccount } from "../../../src/cli/embedded/account.ts";
import { passwordFileName } from "../../../src/cli/embedded/cluster.ts";
import { startEmbeddedDatabase } from "../../../src/cli/embedded/embedded-database.ts";
import { waitUntil } from "../eventually.ts";

/**
 * Starts a streaming replica of an embedded database. Once this returns, the replica has every commit so far, and each
 * later commit waits for it.
 */
export async function startSynchronousStandby(primary: { url: string; home: string }, home: string) {
  const sql = postgres(primary.url, { max: 1, onnotice: false });
  try {
    await sql`SELECT pg_create_physical_replication_slot('standby', true), pg_backup_start('standby', true)`;
    await copyData(join(primary.home, "postgres"), join(home, "postgres"));
    const [{ labelfile }] = await sql`SELECT labelfile FROM pg_backup_stop(false)`;
    writeFileSync(join(home, "postgres", "backup_label"), labelfile);
    writeFileSync(join(home, "postgres", "standby.signal"), "");
    changeOwner(join(home, "postgres"), chooseAccount(join(primary.home, "postgres")));
    await copyFile(join(primary.home, passwordFileName), join(home, passwordFileName));
    const standby = await startEmbeddedDatabase(home, { primary_conninfo: primary.url, primary_slot_name: "standby" });

    await sql`ALTER SYSTEM SET synchronous_standby_names = '*'`;
    await sql`SELECT pg_reload_conf()`;
    const hasFlushed = (position: string) => async () =>
      (await sql`SELECT FROM pg_stat_replication WHERE sync_state = 'sync' AND flush_lsn >= ${position}::pg_lsn`).count;
    await waitUntil("the standby is synchronous", hasFlushed("0/0"));
    // Commits start to wait only when the checkpointer has read the new setting.
    await sql`CHECKPOINT`;
    const [{ position }] = await sql`SELECT pg_current_wal_flush_lsn()::text AS position`;
    await waitUntil("the standby has caught up", hasFlushed(position));
    return standby;
  } finally {
    await sql.end({ timeout: 0 });
  }
}

/** What pg_basebackup would do, which the embedded PostgreSQL lacks. The log itself is streamed. */
async function copyData(from: string, to: string) {
  const isWanted = (path: string) => {
    if (basename(dirname(path)) === "pg_wal") return path.endsWith(".history");
    return (
      basename(dirname(path)) !== "pg_replslot" && !/^(postmaster\.|pgsql_tmp|pg_internal\.init)/.test(basename(path))
    );
  };
  const copy = async (path: string): Promise<unknown> => {
    await mkdir(join(to, path), { recursive: true });
    const entries = await readdir(join(from, path), { withFileTypes: true });
    const copies = entries.map(async (entry) => {
      const name = join(path, entry.name);
      if (isWanted(name)) await (entry.isDirectory() ? copy(name) : copyFile(join(from, name), join(to, name)));
    });
    return Promise.all(copies.map((copying) => copying.catch(unlessRemoved)));
  };
  await copy(".");
}

/** A file may go during a backup, and the log then says so. */
function unlessRemoved(error: NodeJS.ErrnoException) {
  if (error.code !== "ENOENT") throw error;
}
