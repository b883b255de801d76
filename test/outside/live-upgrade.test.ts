import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { buildCommit } from "../../bench/support/earlier-build.ts";
import { createProject } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { type Follower, follow, sorted, startNode, until } from "../support/live.ts";

/** The last release of format 1. */
const release = "ff18d85";
let program: string;
beforeAll(() => {
  program = join(buildCommit(release).folder, "dist/src/cli/main.js");
}, 900_000);

const body = randomBytes(10_000).toString("hex");
const schema = `
  CREATE TABLE article (id int PRIMARY KEY, views int NOT NULL DEFAULT 0, body text);
  INSERT INTO article SELECT n, 0, n || '${body}' FROM generate_series(1, 3) n;
  CREATE TABLE reading (id int PRIMARY KEY) PARTITION BY HASH (id);
  CREATE TABLE reading_0 PARTITION OF reading FOR VALUES WITH (MODULUS 2, REMAINDER 0);
  CREATE TABLE reading_1 PARTITION OF reading FOR VALUES WITH (MODULUS 2, REMAINDER 1)`;
const subscriptions = [
  { id: "article", watch: { dataSource: "article" } },
  { id: "second", watch: { dataSource: "article", match: { body: `2${body}` }, outputs: ["views"] } },
  { id: "reading", watch: { dataSource: "reading" } },
  { id: "c", channel: "news" },
];

async function setUp() {
  const database = await createDatabase(schema);
  onTestFinished(() => database.drop());
  return database;
}

/** Rejects with its output if it does not start. */
async function startReleased(database: string, limits = {}) {
  const project = createProject({ "dsrpc.config.ts": `export default ${JSON.stringify({ limits })};` });
  const child = spawn(process.execPath, [program, "serve", project, "--database", database, "--port", "0", "--live"]);
  const closed = once(child, "close");
  const stop = () => Promise.all([child.kill("SIGKILL"), closed]);
  onTestFinished(async () => void (await stop()));
  let output = "";
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        const found = /^listening on (\S+)\n/m.exec(output)?.[1];
        if (found) resolve(found);
      });
    }
    closed.then(([code]) => reject(new Error(`It exited with ${code}: ${output}`)));
  });
  return { url, stop, output: () => output };
}

async function call(url: string, method: string, message: object) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`${url}/dsrpc.v1.${method}`, { method: "POST", headers, body: JSON.stringify(message) });
  return response.json();
}

const publish = (url: string, data: unknown) =>
  call(url, "LiveService/Publish", { channels: [{ name: "news" }], data });

it("keeps a released node right while a new one migrates the schema, and afterwards", async () => {
  const { url: database, sql } = await setUp();
  const released = await startReleased(database);
  const onReleased = await follow(released.url, subscriptions);
  const moving = await follow(released.url, subscriptions);

  let sent = 0;
  let isWriting = true;
  const urls = [released.url];
  const write = async () => {
    const n = ++sent;
    const reply = await call(urls[n % urls.length], "DataService/Execute", {
      idempotencyKey: `key ${n}`,
      requests: [
        { dataSource: "article", operationType: "OPERATION_TYPE_UPDATE", values: { id: (n % 3) + 1, views: n } },
        { dataSource: "reading", operationType: "OPERATION_TYPE_ADD", values: { id: n } },
      ],
      publish: [{ channels: [{ name: "news" }], data: n }],
    });
    expect(reply).toMatchObject({ queueStatus: "STATUS_SUCCESS" });
  };
  const writing = (async () => {
    while (isWriting) await write();
  })();
  writing.catch(() => {});
  const moreWrites = async () => {
    const goal = sent + 20;
    await Promise.race([writing, until(() => expect(sent).toBeGreaterThan(goal))]);
  };
  await moreWrites();
  moving.close();

  // A long transaction holds the migration up, and the migration holds up nobody for long.
  const long = await sql.reserve();
  await long.unsafe("BEGIN; INSERT INTO reading VALUES (-1)");
  const warnings: string[] = [];
  const log = { info() {}, warn: (_: object, message: string) => warnings.push(message), error() {} };
  const starting = startNode({ database, live: true, log });
  await until(() => expect(warnings.join()).toMatch(/will be migrated once/));
  await moreWrites();
  expect(await sql`SELECT FROM dsrpc.migration`).toHaveLength(3);
  await long`COMMIT`.finally(() => long.release());
  const node = await starting;

  urls.push(node.url);
  await moving.resume(node.url);
  await moreWrites();
  isWriting = false;
  await writing;
  expect(await sql`SELECT FROM dsrpc.change WHERE omitted IS NOT NULL`).not.toHaveLength(0);

  const expected = {
    article: sorted(await sql`TABLE article`),
    second: sorted(await sql`SELECT id, views FROM article WHERE id = 2`),
    reading: sorted(await sql`TABLE reading`),
    messages: Array.from({ length: sent }, (_, index) => index + 1),
    errors: [],
  };
  const held = (follower: Follower) => ({
    ...Object.fromEntries(["article", "second", "reading"].map((id) => [id, sorted(follower.rows(id))])),
    messages: follower.data(),
    errors: follower.all("error"),
  });
  for (const follower of [onReleased, moving]) {
    await until(() => expect(held(follower)).toEqual(expected));
    expect(
      follower
        .all("changes", "article")
        .flatMap(({ upserted }) => upserted)
        .filter((row) => !row.body),
    ).toEqual([]);
    expect(follower.all("changes", "second").flatMap(({ removed }) => removed)).toEqual([]);
    expect(follower.all("changes", "c")).toEqual([]);
  }

  // Back on the released node, a channel's newer cursor gives a reset and no silent gap.
  moving.close();
  await sql`UPDATE article SET views = -1`;
  await moving.resume(released.url);
  expect(sorted(moving.rows("article"))).toEqual(sorted(await sql`TABLE article`));
  expect(moving.all("changes", "c")).toMatchObject([{ reset: true }]);

  await released.stop();
  await expect(startReleased(database)).rejects.toThrow(/at version 4, and this release knows only 3\. Upgrade dsrpc/);
}, 180_000);

it("lets a released node prune the newer log, and resets its subscribers when a new one deletes their channel", async () => {
  const { url: database, sql } = await setUp();
  const released = await startReleased(database, { changeRetentionMs: 300 });
  const node = await startNode({ database, live: true });
  const away = await follow(node.url, subscriptions);
  away.close();
  await sql`UPDATE article SET views = 1`;
  await sql`INSERT INTO reading VALUES (1)`;
  await until(async () => expect(await sql`SELECT FROM dsrpc.change`).toHaveLength(0));
  await away.resume(node.url);
  expect([away.rows("second"), away.rows("reading")]).toEqual([[{ id: 2, views: 1 }], [{ id: 1 }]]);
  expect(released.output()).not.toMatch(/Could not prune/);

  const follower = await follow(released.url, subscriptions);
  await publish(released.url, "old");
  await until(() => expect(follower.data()).toEqual(["old"]));
  await sql.unsafe(
    "UPDATE dsrpc.channel SET birth_time = '2020-01-01'; UPDATE dsrpc.message SET create_time = '2020-01-01'",
  );
  await startNode({ database, limits: { idleChannelRetentionMs: 3_600_000 } });
  await until(() => expect(follower.all("changes", "c")).toMatchObject([{ reset: true }]));
  await publish(released.url, "new");
  await until(() => expect(follower.data()).toEqual(["old", "new"]));
}, 180_000);
