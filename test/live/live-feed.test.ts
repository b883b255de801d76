import { describe, expect, it, onTestFinished } from "vitest";
import { createDatabase } from "../support/database.ts";
import { type Follower, follow, liveClient, startNode, until } from "../support/live.ts";
import { fetchOf, records, update } from "../support/requests.ts";
import { type ServeOptions, serve } from "../support/server.ts";

const item = "CREATE TABLE item (id int PRIMARY KEY, n int)";
const partitioned = (name: string, count: number) => `
  CREATE TABLE ${name} (id int PRIMARY KEY) PARTITION BY LIST (id);
  ${Array.from({ length: count }, (_, n) => `CREATE TABLE ${name}_${n} PARTITION OF ${name} FOR VALUES IN (${n});`).join("")}`;

async function start(options: ServeOptions) {
  const app = await serve({ live: true, ...options });
  onTestFinished(() => app.close());
  return { ...app, run: (text: string) => app.sql.unsafe(text) };
}

const watchAll = (url: string, ...names: string[]) =>
  follow(
    url,
    names.map((id) => ({ id, watch: { dataSource: id } })),
  );
const ids = (follower: Follower, name: string) =>
  follower
    .rows(name)
    .map(({ id }) => Number(id))
    .sort();

describe("the trigger", () => {
  it("is put back by a running node, with no change missed, and then logs replicated writes", async () => {
    const faults = {
      dropped: "DROP TRIGGER dsrpc_live ON dropped",
      disabled: "ALTER TABLE disabled DISABLE TRIGGER ALL",
      enabled: "ALTER TABLE enabled DISABLE TRIGGER ALL; ALTER TABLE enabled ENABLE TRIGGER ALL",
      replaced: "ALTER TABLE replaced RENAME TO old; CREATE TABLE replaced (LIKE old INCLUDING ALL)",
      narrowed:
        "CREATE OR REPLACE TRIGGER dsrpc_live AFTER DELETE ON narrowed FOR EACH ROW EXECUTE FUNCTION dsrpc.log_change()",
      split: "ALTER TABLE split_1 DISABLE TRIGGER ALL",
    };
    const names = Object.keys(faults);
    const tables = names.slice(0, -1).map((name) => `CREATE TABLE ${name} (id int PRIMARY KEY);`);
    const app = await start({ schema: tables.join("") + partitioned("split", 3) });
    const follower = await watchAll(app.url, ...names);
    const replicate = (id: number) =>
      `SET LOCAL session_replication_role = replica; ${names.map((name) => `INSERT INTO ${name} VALUES (${id});`).join("")}`;

    await app.sql.unsafe(`${Object.values(faults).join(";")}; ${replicate(1)}`);
    await until(() => expect(app.logs.at(-1)?.message).toMatch(/has been put back/));
    expect(app.logs.at(-1)?.details).toEqual({ tables: names.toSorted().map((name) => `"public"."${name}"`) });
    await app.sql.unsafe(replicate(2));
    await until(() => expect(names.map((name) => ids(follower, name))).toEqual(names.map(() => [1, 2])));
    expect(await app.sql`SELECT FROM dsrpc.change`).toHaveLength(names.length);
  });

  it("is backed by polling, as the log says, until the table's owner makes it fire for replicated writes", async () => {
    const database = await createDatabase(item);
    const role = `user_${database.name}`;
    await database.sql.unsafe(`CREATE ROLE ${role} LOGIN PASSWORD 'p'; GRANT SELECT, TRIGGER ON item TO ${role};
    GRANT CREATE ON DATABASE ${database.name} TO ${role}`);
    onTestFinished(async () => {
      await database.sql.unsafe(`DROP OWNED BY ${role} CASCADE; DROP ROLE ${role}`);
      await database.drop();
    });
    const warnings: string[] = [];
    const { url } = await startNode({
      database: Object.assign(new URL(database.url), { username: role, password: "p" }).href,
      live: true,
      log: { info() {}, warn: (_, message) => warnings.push(message), error() {} },
    });
    expect(warnings).toContainEqual(expect.stringMatching(/replicated writes.*every second.*ENABLE ALWAYS/));
    const follower = await watchAll(url, "item");
    await database.sql.unsafe("SET LOCAL session_replication_role = replica; INSERT INTO item VALUES (1)");
    await until(() => expect(ids(follower, "item")).toEqual([1]));

    // Only a watch that follows the log has a snapshot in its cursor.
    expect(follower.cursors.get("item")).not.toContain(":");
    await database.sql`ALTER TABLE item ENABLE ALWAYS TRIGGER dsrpc_live`;
    await until(() => expect(follower.cursors.get("item")).toContain(":"));
  });
});

describe("a table that is altered", () => {
  it("resets its watches when a column's type changes, and ends no stream", async () => {
    const app = await start({ schema: `${item}; INSERT INTO item VALUES (1, 1)` });
    const subscriptions = [{}, { sortBy: ["n"] }, { match: { id: 1 } }].map((rest, index) => ({
      id: String(index),
      watch: { dataSource: "item", ...rest },
    }));
    const followers = await Promise.all([1, 2, 3, 4].map(() => follow(app.url, subscriptions)));
    for (const [n, type] of ["bigint", "numeric", "smallint"].entries()) {
      await app.run(`ALTER TABLE item ALTER n TYPE ${type}; UPDATE item SET n = ${n + 5}`);
      for (const follower of [await follow(app.url, subscriptions), ...followers]) {
        await until(() =>
          expect(subscriptions.flatMap(({ id }) => follower.rows(id))).toEqual(Array(3).fill({ id: 1, n: n + 5 })),
        );
      }
    }
    expect(followers[0].all("changes", "0").filter(({ reset }) => reset)).toHaveLength(4);
  });

  it("is never shown empty to a watch that waited for its rewrite", async () => {
    const app = await start({ schema: `${item}; INSERT INTO item VALUES (1, 1)` });
    const altering = await app.sql.reserve();
    await altering.unsafe("BEGIN; ALTER TABLE item ADD token float DEFAULT random()");
    const opening = watchAll(app.url, "item");
    await until(async () =>
      expect(await app.run("SELECT FROM pg_locks WHERE relation = 'item'::regclass AND NOT granted")).toHaveLength(1),
    );
    await altering`COMMIT`.finally(() => altering.release());
    expect((await opening).all("changes")[0]?.upserted).toEqual([{ id: 1, n: 1 }]);
  });
});

it("reads the log of 200 partitions in fewer buffers than there are partitions, and misses nothing", async () => {
  const dataSources = ["split", "split_7"].map((id) => ({ id, autoDeriveSchema: true }));
  const app = await start({ schema: partitioned("split", 200), dataSources });
  const follower = await watchAll(app.url, "split", "split_7");
  const [{ since }] = await app.run("SELECT pg_current_snapshot()::text AS since");
  await app.run("INSERT INTO split VALUES (7), (8)");
  await until(() => expect([ids(follower, "split"), ids(follower, "split_7")]).toEqual([[7, 8], [7]]));

  await app.run("ANALYZE pg_class, pg_inherits, pg_trigger");
  const explain = `EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT dsrpc.read_log('{split}', '${since}', 100, 10000, true)`;
  const [, [plan]] = await app.run(`${explain}; ${explain}`);
  expect(plan["QUERY PLAN"][0].Plan["Shared Hit Blocks"]).toBeLessThan(200);

  await app.run("TRUNCATE split_8");
  await until(() => expect(ids(follower, "split")).toEqual([7]));
});

it.each([
  ["repeatable read", "before"],
  ["serializable", "before"],
  ["serializable", "after"],
])("lets rival writers all succeed where the default became %s %s the start", async (level, when) => {
  const database = await createDatabase(`${item}; INSERT INTO item VALUES (1, 0)`);
  onTestFinished(() => database.drop());
  const setDefault = () =>
    database.sql.unsafe(`ALTER DATABASE ${database.name} SET default_transaction_isolation = '${level}'`);
  if (when === "before") await setDefault();
  const nodes = await Promise.all([1, 2].map(() => startNode({ database: database.url, live: true })));
  if (when === "after") await setDefault();
  const follower = await follow(nodes[0].url, [{ id: "c", channel: "a" }], { instanceId: "i" });

  const rivals = Array.from({ length: 30 }, (_, n) => {
    const { server, url } = nodes[n % 2];
    return Promise.all([
      server.publish({ channels: ["a"], data: n }),
      liveClient(url).pin({ instanceId: "i", channel: { name: "a" }, messageId: `p${n}` }),
      records(server.execute({ requests: [update("item", { id: 1, n })] })),
    ]);
  });
  await Promise.all(rivals);
  await until(() => expect([follower.data().length, follower.data("pin").length]).toEqual([30, 30]));
});

it("answers a write as unavailable while the database is read-only", async () => {
  const app = await start({ schema: `${item}; INSERT INTO item VALUES (1, 0)` });
  await app.run(`ALTER DATABASE ${app.database.name} SET default_transaction_read_only = on`);
  await app.run(`SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = 'dsrpc'`);
  await until(() => records(app.execute([fetchOf("item")])));
  await expect(app.server.execute({ requests: [update("item", { id: 1, n: 1 })] })).rejects.toMatchObject({
    code: "unavailable",
    reason: "databaseReadOnly",
  });
});

describe("pruning", () => {
  const day = 86_400_000;

  it("needs no watch, and goes on in the other tables while one is locked and one fails", async () => {
    const app = await start({ schema: item, limits: { changeRetentionMs: 100 } });
    const locker = await app.sql.reserve();
    await locker.unsafe("BEGIN; LOCK dsrpc.reply IN EXCLUSIVE MODE");
    await app.run(`
      CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'No'; END $$;
      CREATE TRIGGER refuse BEFORE DELETE ON dsrpc.pin EXECUTE FUNCTION refuse();
      INSERT INTO item SELECT generate_series(1, 2500);
      INSERT INTO dsrpc.claim SELECT generate_series(1, 2500), '2020-01-01'`);
    await until(async () =>
      expect(
        await app.run("SELECT FROM dsrpc.change UNION ALL SELECT FROM dsrpc.claim WHERE isfinite(claim_time)"),
      ).toHaveLength(0),
    );
    await until(() =>
      expect(new Set(app.logs.map(({ message }) => message).filter((message) => /prune/.test(message)))).toEqual(
        new Set(["Could not prune dsrpc.reply", "Could not prune dsrpc.pin"]),
      ),
    );
    await locker`ROLLBACK`.finally(() => locker.release());
  });

  it("deletes idle channels and old audit records only once they have a retention", async () => {
    const app = await start({ schema: item, channels: [{ pattern: "*", retention: {} }] });
    await app.server.publish({ channels: ["idle", "busy", "pinned"], data: "old" });
    await liveClient(app.url).pin({ instanceId: "i", channel: { name: "pinned" } });
    await app.run(`
      SELECT dsrpc.publish('k' || n, 'many', NULL, NULL, '', '', NULL, '1') FROM generate_series(1, 1100) n;
      SELECT dsrpc.publish('long', 'long', NULL, NULL, '', n::text, NULL, '1') FROM generate_series(1, 1100) n;
      UPDATE dsrpc.channel SET birth_time = now() - interval '41 days';
      UPDATE dsrpc.message SET create_time = now() - interval '41 days';
      INSERT INTO dsrpc.audit (source, operation_type, change_time, record)
      SELECT source, 'add', now() - CASE WHEN n > 1100 THEN interval '1 day' ELSE '500 days' END, '{}'
      FROM unnest('{a,b}'::text[]) AS source, generate_series(1, 1101) n ORDER BY n;
      INSERT INTO dsrpc.reply VALUES ('', '', '', '{}', '2020-01-01')`);
    await app.server.publish({ channels: ["busy"], data: "new" });
    const subscribe = () => follow(app.url, [{ id: "c", channel: "idle", last: 5 }], { instanceId: "i" });
    const [open, away] = [await subscribe(), await subscribe()];
    away.close();
    const counts = async () =>
      Promise.all(
        ["channel", "message", "audit"].map(async (table) => (await app.run(`SELECT FROM dsrpc.${table}`)).length),
      );

    await startNode({ database: app.database.url });
    await until(async () => expect(await app.run("SELECT FROM dsrpc.reply")).toHaveLength(0));
    expect(await counts()).toEqual([1104, 2204, 2202]);

    const limits = { idleChannelRetentionMs: 40 * day, auditRetentionMs: 365 * day, changeRetentionMs: 200 };
    await startNode({ database: app.database.url, limits });
    await until(async () => expect(await counts()).toEqual([2, 3, 2]));
    await until(() => expect(open.all("changes")).toMatchObject([{ reset: true }]));
    for (const data of ["first", "second"]) await app.server.publish({ channels: ["idle"], data });
    for (const follower of [open, await away.resume(app.url)]) {
      await until(() => expect(follower.data()).toEqual(["old", "first", "second"]));
      expect(follower.all("changes")).toHaveLength(1);
    }
  });

  it("refuses a retention that is no time", async () => {
    await expect(serve({ limits: { auditRetentionMs: 0 } })).rejects.toThrow(/auditRetentionMs.*whole number from 1/);
  });
});
