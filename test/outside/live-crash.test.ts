import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { expect, it, onTestFinished } from "vitest";
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";
import { follow, startNode, until } from "../support/live.ts";

it("misses no change when PostgreSQL crashes and gives out transaction ids a second time", async () => {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-crash-"));
  const database = await startEmbeddedDatabase(join(folder, "data"));
  onTestFinished(async () => {
    await database.stop();
    rmSync(folder, { recursive: true, force: true });
  });
  const run = (text: string) => {
    const sql = postgres(database.url, { max: 1, onnotice: false });
    return sql.unsafe(text).finally(() => sql.end({ timeout: 0 }));
  };
  const wasteIds = (count: number) =>
    run(`DO $$ BEGIN FOR n IN 1..${count} LOOP PERFORM pg_current_xact_id(); ROLLBACK; END LOOP; END $$`);

  await run("CREATE TABLE item (id int PRIMARY KEY)");
  const dataSources = [{ id: "item", autoDeriveSchema: true, requiresAuthentication: false }];
  const node = await startNode({ database: database.url, dataSources, live: true });
  const watchItems = () => follow(node.url, [{ id: "w", watch: { dataSource: "item" } }]);
  (await watchItems()).close();

  // With this cluster's WAL writer held, no trace of the ids reaches the disk.
  const [{ pid }] = await run("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'");
  process.kill(pid, "SIGSTOP");
  await wasteIds(100);
  const follower = await watchItems();
  follower.close();
  const [{ next }] = await run("SELECT pg_snapshot_xmax(pg_current_snapshot())::text::int AS next");
  process.kill(pid, "SIGKILL");
  await until(async () => expect(await run(`SELECT FROM pg_stat_activity WHERE pid = ${pid}`)).toHaveLength(0));

  const [{ xid }] = await run("INSERT INTO item VALUES (1) RETURNING pg_current_xact_id()::text::int AS xid");
  expect(xid).toBeLessThan(next);
  await wasteIds(200);
  await until(() => follower.resume(node.url));
  expect(follower.rows()).toEqual([{ id: 1 }]);
}, 120_000);
