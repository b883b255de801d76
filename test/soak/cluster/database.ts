import { appendFileSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { startEmbeddedDatabase } from "../../../src/cli/embedded/embedded-database.ts";
import { startProxy } from "../../support/peers/database-proxy.ts";
import { patienceMs, waitUntil } from "../eventually.ts";
import { startSynchronousStandby } from "./standby.ts";

export type Database = Awaited<ReturnType<typeof startDatabase>>;

/** A lost connection, a server that is starting or stopping, a standby, a deadlock, or a lock that was not granted. */
const passingError = /^(E[A-Z]+|CONNECT\w+|08...|57P0.|25006|40...|55P03)$/;

/** A durable PostgreSQL of its own, and the proxy through which nodes reach whichever server is the primary. */
export async function startDatabase(folder: string) {
  let generation = 0;
  const homeOf = (number: number) => join(folder, `database-${number}`);
  const file = (name: string) => join(homeOf(generation), "postgres", name);
  let primary = await startEmbeddedDatabase(homeOf(generation));
  let isUp = true;
  const proxy = await startProxy(primary.url);

  /** Runs the work on a connection of its own, past the proxy, and again if another fault gets in its way. */
  async function connected<T>(work: (sql: postgres.Sql) => Promise<T>): Promise<T> {
    for (const deadline = Date.now() + patienceMs; ; await sleep(100)) {
      await waitUntil("PostgreSQL is back", () => isUp);
      const sql = postgres(primary.url, { max: 1, onnotice: false, fetch_types: false });
      try {
        return await work(sql);
      } catch (error) {
        if (!passingError.test(error.code) || Date.now() > deadline) throw error;
      } finally {
        await sql.end({ timeout: 0 });
      }
    }
  }
  const query = (text: string) => connected((sql) => sql.unsafe(text));

  async function replacePrimary(next: () => Promise<typeof primary>) {
    isUp = false;
    await primary.stop();
    proxy.refusing = true;
    primary = await next();
    proxy.target = new URL(primary.url);
    proxy.refusing = false;
    isUp = true;
  }

  appendFileSync(file("pg_hba.conf"), "host replication all 127.0.0.1/32 scram-sha-256\n");
  await query("SELECT pg_reload_conf()");

  return {
    proxy,
    connected,
    query,
    restart: () => replacePrimary(() => sleep(500).then(() => startEmbeddedDatabase(homeOf(generation)))),
    /** When one backend is killed, PostgreSQL ends all of them and recovers from its log. */
    async crash() {
      await connected(async (sql) => {
        const [{ pid }] = await sql`SELECT pg_backend_pid() AS pid`;
        process.kill(pid, "SIGKILL");
      });
      await sleep(300);
      await query("SELECT");
    },
    /** The primary stops at once, as in a power cut. The nodes meet its replica before that is promoted. */
    async failOver() {
      const old = homeOf(generation);
      const standby = await startSynchronousStandby({ url: primary.url, home: old }, homeOf(generation + 1));
      await sleep(500);
      process.kill(Number.parseInt(readFileSync(file("postmaster.pid"), "utf8"), 10), "SIGQUIT");
      await primary.crashed;
      generation++;
      await replacePrimary(async () => standby);
      await sleep(500);
      await query("SELECT pg_promote()");
      await rm(old, { recursive: true });
    },
    async stop() {
      await proxy.close();
      await primary.stop();
    },
  };
}
