import { describe, expect, it } from "vitest";
import { type Cluster, startCluster } from "../support/cluster.ts";
import { type Follower, follow, liveClient, startNode, until } from "../support/live.ts";
import { add, fetchOf, records } from "../support/requests.ts";

const schema = `
  CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1);
  CREATE UNLOGGED TABLE scratch (id int PRIMARY KEY)`;
const subscriptions = [
  { id: "w", watch: { dataSource: "item" } },
  { id: "c", channel: "news", last: 10 },
];
const serve = (cluster: Cluster, more = {}) => startNode({ database: cluster.url, live: true, ...more });
type Node = Awaited<ReturnType<typeof serve>>;

const publish = ({ server }: Node, data: string) =>
  until(() => server.publish({ channels: ["news"], messageId: data, data }));
const ids = (follower: Follower, id = "w") =>
  follower
    .rows(id)
    .map((row) => Number(row.id))
    .sort();

/** The messages since the last reset. */
function messages({ events }: Follower) {
  const ofChannel = events.filter(({ subscriptionId }) => subscriptionId === "c");
  return ofChannel
    .slice(ofChannel.findLastIndex(({ changes }) => changes?.reset) + 1)
    .flatMap(({ message }) => message?.data ?? []);
}

/** Each takes a copy, and returns how to go back to it. */
const ways: Record<string, (cluster: Cluster) => Promise<() => Promise<unknown>>> = {
  async "a copy of the disk from after a shutdown"(cluster) {
    await cluster.stop("fast");
    await cluster.copy("copy");
    await cluster.start();
    return () => cluster.stop("fast").then(() => cluster.start("copy"));
  },
  async "a copy of the disk from after a crash"(cluster) {
    await cluster.stop("immediate");
    await cluster.copy("copy");
    await cluster.start();
    return () => cluster.stop("immediate").then(() => cluster.start("copy"));
  },
  async "a replica that was behind"(cluster) {
    await cluster.stop("fast");
    await cluster.copy("replica");
    await cluster.start();
    await cluster.startStandby("replica");
    await cluster.stop("fast", "replica");
    return async () => {
      await cluster.stop("immediate");
      await cluster.start("replica");
      await cluster.promote("replica");
    };
  },
  async "a copy of the database in the same cluster"(cluster) {
    const administer = (text: string) =>
      until(async () => {
        const ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'postgres'";
        await cluster.run(`ALTER DATABASE postgres ALLOW_CONNECTIONS false; ${ending}`, cluster.urlOf("template1"));
        await cluster.run(text, cluster.urlOf("template1"));
      });
    await administer("CREATE DATABASE copy TEMPLATE postgres");
    await cluster.run("ALTER DATABASE postgres ALLOW_CONNECTIONS true", cluster.urlOf("template1"));
    return () => administer("ALTER DATABASE postgres RENAME TO lost; ALTER DATABASE copy RENAME TO postgres");
  },
};

describe("when the database goes back in time", () => {
  it.each(Object.keys(ways))(
    "to %s, streams and cursors from the lost time get a reset",
    async (way) => {
      const cluster = await startCluster(schema);
      const node = await serve(cluster);
      await publish(node, "kept");
      const [open, away, early] = await Promise.all([1, 2, 3].map(() => follow(node.url, subscriptions)));
      early.close();
      const goBack = await ways[way](cluster);
      await cluster.run("INSERT INTO item VALUES (2)");
      await publish(node, "lost");
      for (const follower of [open, away]) {
        await until(() =>
          expect([ids(follower), messages(follower)]).toEqual([
            [1, 2],
            ["kept", "lost"],
          ]),
        );
      }
      away.close();

      await goBack();
      // The new history overtakes the lost one, so that no number gives it away.
      await cluster.run("DO $$ BEGIN FOR n IN 1..200 LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$");
      await cluster.run("INSERT INTO item VALUES (3)");
      for (const data of ["second", "third"]) await publish(node, data);

      const other = await serve(cluster);
      for (const follower of [open, await away.resume(other.url), await early.resume(other.url)]) {
        await until(() =>
          expect([ids(follower), messages(follower)]).toEqual([
            [1, 3],
            ["kept", "second", "third"],
          ]),
        );
      }
      expect(early.all("changes", "c")).toEqual([]);
    },
    120_000,
  );

  it("by losing asynchronous commits and an unlogged table, watches and pins follow", async () => {
    const cluster = await startCluster(schema);
    await cluster.run("ALTER SYSTEM SET synchronous_commit = off");
    await cluster.run("SELECT pg_reload_conf()");
    const node = await serve(cluster);
    const pin = (data: string) =>
      liveClient(node.url).pin({
        instanceId: "i",
        channel: { name: "news" },
        messageId: data,
        data: { kind: { case: "stringValue", value: data } },
      });
    const follower = await follow(node.url, [...subscriptions, { id: "s", watch: { dataSource: "scratch" } }]);
    const away = await follow(node.url, subscriptions);
    await cluster.run("CHECKPOINT");
    const [{ pid }] = await cluster.run("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'");
    process.kill(pid, "SIGSTOP");
    await cluster.run("INSERT INTO item VALUES (2); INSERT INTO scratch VALUES (1)");
    await pin("lost");
    await until(() => expect([ids(follower), ids(follower, "s"), away.data("pin")]).toEqual([[1, 2], [1], ["lost"]]));
    away.close();
    process.kill(pid, "SIGKILL");

    await until(async () => expect(await cluster.run("SELECT id FROM item")).toEqual([{ id: 1 }]));
    await until(() => pin("new"));
    await until(() => expect([ids(follower), ids(follower, "s")]).toEqual([[1], []]));
    await away.resume(node.url);
    expect([away.all("changes", "c").length, away.data("pin")]).toEqual([1, ["lost", "new"]]);
  }, 120_000);

  it("with no sign of a restart, as a machine does that is restored with its memory, an open watch notices", async () => {
    const cluster = await startCluster(schema);
    const node = await serve(cluster);
    await cluster.run("CREATE OR REPLACE FUNCTION dsrpc.run_id() RETURNS bigint LANGUAGE sql AS 'SELECT 1'");
    const follower = await follow(node.url, subscriptions);
    const goBack = await ways["a copy of the disk from after a shutdown"](cluster);
    await cluster.run("INSERT INTO item VALUES (2)");
    await publish(node, "lost");
    await until(() => expect([ids(follower), messages(follower)]).toEqual([[1, 2], ["lost"]]));
    await goBack();
    await until(() => expect([ids(follower), messages(follower)]).toEqual([[1], []]));
  }, 120_000);
});

it("gives a channel's subscribers every message and no reset, through a restart and a crash that lose nothing", async () => {
  const cluster = await startCluster(schema);
  const node = await serve(cluster);
  const [open, away] = await Promise.all([1, 2].map(() => follow(node.url, [{ id: "c", channel: "news" }])));
  await publish(node, "first");
  await until(() => expect(away.data()).toEqual(["first"]));
  away.close();
  for (const mode of ["fast", "immediate"] as const) {
    await cluster.stop(mode);
    await cluster.start();
    await publish(node, mode);
    await until(() => expect(open.data()).toContain(mode));
  }
  for (const follower of [open, await away.resume(node.url)]) {
    expect([follower.data(), follower.all("changes")]).toEqual([["first", "fast", "immediate"], []]);
  }
}, 120_000);

it("answers every kind of write as unavailable on a standby, and goes on once that is promoted", async () => {
  const cluster = await startCluster(schema);
  const node = await serve(cluster);
  const follower = await follow(node.url, subscriptions);
  await cluster.stop("fast");
  await cluster.copy("replica");
  await cluster.startStandby("replica");
  await cluster.stop("fast", "replica");
  await cluster.start("replica");

  await until(() => records(node.server.execute({ requests: [fetchOf("item")] })));
  const requests = [add("item", { id: 2 })];
  for (const write of [
    () => node.server.execute({ requests }),
    () => node.server.execute({ requests: [...requests, add("item", { id: 3 })] }),
    () => node.server.execute({ requests, idempotencyKey: "k" }),
    () => node.server.execute({ requests, isolation: "serializable" }),
    () => node.server.execute({ requests: [add("scratch", { id: 1 })] }),
    () => node.server.publish({ channels: ["news"], data: 1 }),
  ]) {
    await expect(write(), String(write)).rejects.toMatchObject({ code: "unavailable", reason: "databaseReadOnly" });
  }

  await cluster.promote("replica");
  await records(node.server.execute({ requests }));
  await publish(node, "back");
  await until(() => expect([ids(follower), messages(follower)]).toEqual([[1, 2], ["back"]]));
}, 120_000);

it("watches, publishes and prunes where the functions for WAL and control data are refused", async () => {
  const cluster = await startCluster(`${schema};
    CREATE ROLE app LOGIN; GRANT CREATE ON DATABASE postgres TO app; ALTER TABLE item OWNER TO app;
    REVOKE ALL ON FUNCTION pg_current_wal_lsn, pg_walfile_name, pg_control_system FROM PUBLIC`);
  const node = await serve(cluster, {
    database: cluster.url.replace("postgres@", "app@"),
    limits: { changeRetentionMs: 200 },
  });
  const follower = await follow(node.url, subscriptions);
  await cluster.run("INSERT INTO item VALUES (2)");
  await publish(node, "hello");
  await until(() => expect([ids(follower), messages(follower)]).toEqual([[1, 2], ["hello"]]));
  await until(async () => expect(await cluster.run("SELECT FROM dsrpc.change")).toHaveLength(0));
}, 120_000);
