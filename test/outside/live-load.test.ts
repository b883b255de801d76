import { expect, it, onTestFinished } from "vitest";
import { valueToMessage } from "../../src/wire/value-message.ts";
import { createProject, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { follow, liveClient, until } from "../support/live.ts";

async function startProcess(databaseUrl: string, env = {}) {
  const node = await startCli(["serve", createProject(), "--port", "0", "--live", "--database", databaseUrl], env);
  onTestFinished(() => void node.kill());
  return node;
}

it("follows an update of a million rows in a small heap, and keeps other watchers going meanwhile", async () => {
  const { url, sql, drop } = await createDatabase(`
    CREATE TABLE big AS SELECT id, 0 AS n, md5(id::text) AS text FROM generate_series(1, 1000000) id;
    ALTER TABLE big ADD PRIMARY KEY (id); CREATE TABLE small (id int PRIMARY KEY)`);
  onTestFinished(drop);
  const node = await startProcess(url, { NODE_OPTIONS: "--max-old-space-size=160" });
  const one = await follow(node.url, [{ id: "w", watch: { dataSource: "big", match: { id: 7 } } }]);
  const other = await follow(node.url, [{ id: "w", watch: { dataSource: "small" } }]);
  await sql.begin(async (transaction) => {
    await transaction`UPDATE big SET n = 1`;
    await sql`INSERT INTO small VALUES (1)`;
    await until(() => expect(other.rows()).toHaveLength(1));
  });
  await sql`INSERT INTO small VALUES (2)`;
  await until(() => expect([one.rows()[0]?.n, other.rows().length]).toEqual([1, 2]));
  await sql`UPDATE big SET n = 2 WHERE id = 7`;
  await until(() => expect(one.rows()[0]?.n).toBe(2));
  expect(one.all("changes").map(({ reset }) => reset)).toEqual([true, true, undefined]);
}, 300_000);

it("takes down a killed node's pins within 30 seconds", async () => {
  const { url, sql, drop } = await createDatabase("CREATE TABLE item (id int PRIMARY KEY)");
  onTestFinished(drop);
  const [doomed, other] = await Promise.all([startProcess(url), startProcess(url)]);
  const audience = await follow(other.url, [{ id: "c", channel: "who" }]);
  await follow(doomed.url, [], { instanceId: "i" });
  await liveClient(doomed.url).pin({ instanceId: "i", channel: { name: "who" }, data: valueToMessage("ann") });
  await until(async () => expect(await sql`SELECT FROM dsrpc.instance WHERE node IS NOT NULL`).toHaveLength(1));
  await doomed.kill();
  await until(() => expect(audience.data("unpin")).toEqual(["ann"]), 30_000);
}, 120_000);
