import { once } from "node:events";
import http from "node:http";
import { Code } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { uninstall } from "../../src/cli/commands/uninstall.ts";
import { eventFromMessage } from "../../src/wire/live/event-message.ts";
import { createDatabase } from "../support/database.ts";
import { docExample } from "../support/doc-example.ts";
import { Follower, follow, liveClient, secret, startNode, until } from "../support/live.ts";
import { startProxy } from "../support/peers/database-proxy.ts";
import { add } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE item (id serial PRIMARY KEY, name text);
  CREATE TABLE keyless (n int);
  CREATE VIEW seen AS SELECT 1 AS n`;
let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, live: true, limits: { maxStreamBufferBytes: 2_000_000 } });
});
afterAll(() => app.close());

const named = (name: string) => [{ id: "w", watch: { dataSource: "item", match: { name } } }];
const insert = (name: string) => app.sql`INSERT INTO item (name) VALUES (${name})`;
const hasRows = (follower: Follower, count: number) => until(() => expect(follower.rows()).toHaveLength(count));

/** Posts a subscription as any program could, and leaves its replies unread. */
function post(url: string, body: object) {
  const json = Buffer.from(JSON.stringify(body));
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(json.length, 1);
  const headers = { "content-type": "application/connect+json" };
  const request = http.request(`${url}/dsrpc.v1.LiveService/Subscribe`, { method: "POST", headers, agent: false });
  onTestFinished(() => void request.destroy());
  return request.on("error", () => {}).end(Buffer.concat([prefix, json]));
}

describe("a stream", () => {
  it("carries the same events in every protocol and encoding", async () => {
    const baseUrl = app.url;
    const transports = [
      createConnectTransport({ baseUrl, httpVersion: "1.1" }),
      createConnectTransport({ baseUrl, httpVersion: "2", useBinaryFormat: false }),
      createGrpcTransport({ baseUrl }),
      createGrpcWebTransport({ baseUrl, httpVersion: "1.1" }),
    ];
    const subscriptions = [
      ...named("protocols"),
      { id: 'é"'.repeat(50), channel: "protocols" },
      { id: "bad", channel: "" },
    ];
    const followers = await Promise.all(transports.map((transport) => follow(transport, subscriptions)));
    const publish = [{ channels: ["protocols"], data: { text: "é".repeat(20_000) } }];
    await app.execute({ requests: [add("item", { name: "protocols" })], publish });
    const seen = (follower?: Follower) => [
      follower?.rows(),
      follower?.all("message", 'é"'.repeat(50)),
      follower?.all("error"),
    ];
    await until(() => expect(seen(followers[2])).toMatchObject([[{}], [{ data: publish[0]?.data }], [{}]]));
    for (const follower of followers) await until(() => expect(seen(follower)).toEqual(seen(followers[2])));
  });

  it("answers at once, asks proxies not to buffer, and is kept alive until its token expires", async () => {
    const [response] = await once(post(app.url, {}), "response");
    expect(response.headers["x-accel-buffering"]).toBe("no");

    const { url } = await startNode({ database: app.database.url, live: true, auth: { secret } });
    const sign = (lifetime: string) =>
      new SignJWT({ sub: "ann" })
        .setProtectedHeader({ alg: "HS256" })
        .setExpirationTime(lifetime)
        .sign(Buffer.from(secret));
    const follower = await follow(url, named("late"), { headers: { authorization: `Bearer ${await sign("5 s")}` } });
    expect(await follower.ended).toMatchObject({ code: Code.Unauthenticated });
    expect(follower.replies.at(-1)).toEqual([]);
    await insert("late");
    await expect(follower.resume(url)).rejects.toMatchObject({ code: Code.Unauthenticated });
    await follower.resume(url, { authorization: `Bearer ${await sign("1 h")}` });
    expect(follower.all("changes").at(-1)).toEqual({
      removed: [],
      upserted: [expect.objectContaining({ name: "late" })],
    });
  });

  it("is cut off when its reader stalls, while the others go on, and can resume", async () => {
    const subscriptions = [{ id: "c", channel: "flood" }];
    const reading = await follow(app.url, subscriptions);
    const stalled = new Follower(subscriptions);
    const replies = liveClient(app.url).subscribe(stalled.request)[Symbol.asyncIterator]();
    const readOne = async () => stalled.apply((await replies.next()).value.events.map(eventFromMessage));
    while (stalled.cursors.size === 0) await readOne();
    for (let n = 1; n <= 80; n++) {
      await app.server.publish({ channels: ["flood"], data: "x".repeat(250_000) });
      if (n % 5 === 0) await until(() => expect(reading.all("message")).toHaveLength(n));
    }
    const readAll = async (): Promise<never> => readOne().then(readAll);
    await expect(readAll()).rejects.toMatchObject({ code: Code.ResourceExhausted });
    (await stalled.resume(app.url)).close();
    expect(stalled.all("message").map(({ sequence }) => sequence)).toEqual(Array.from({ length: 80 }, (_, n) => n + 1));
  });

  it("leaves nothing behind when it is aborted, even before its first event", async () => {
    const proxy = await startProxy(app.database.url);
    onTestFinished(() => proxy.close());
    const channels = [{ pattern: "quick", transient: true }];
    const { url } = await startNode({ database: proxy.url, live: true, channels });
    const subscriptions = [
      ...named("none"),
      { id: "c", channel: { name: "idle" } },
      { id: "t", channel: { name: "quick" } },
    ];
    for (let round = 0; round < 4; round++) {
      await Promise.all(
        Array.from({ length: 20 }, async (_, n) => {
          const request = post(url, { instanceId: `${round} ${n}`, subscriptions });
          await once(request, n % 2 ? "response" : "finish");
          request.destroy();
        }),
      );
    }
    // Whatever was left of a subscription or a pin would keep asking the database.
    await until(async () => {
      proxy.roundTrips = 0;
      await new Promise((resolve) => setTimeout(resolve, 700));
      expect(proxy.roundTrips).toBe(0);
    });
  });

  it("gets a commit that was made while its node could not reach the database", async () => {
    const proxy = await startProxy(app.database.url);
    onTestFinished(() => proxy.close());
    const { url } = await startNode({ database: proxy.url, live: true });
    const follower = await follow(url, [...named("outage"), { id: "c", channel: "outage" }]);
    proxy.refusing = true;
    proxy.cutAll();
    await app.execute({ requests: [add("item", { name: "outage" })], publish: [{ channels: ["outage"], data: 1 }] });
    proxy.refusing = false;
    await until(() => expect([follower.rows().length, follower.data()]).toEqual([1, [1]]));
  });

  it("ends as unavailable when its server closes, and resumes on another", async () => {
    const { url, server } = await startNode({ database: app.database.url, live: true });
    const follower = await follow(createConnectTransport({ baseUrl: url, httpVersion: "2" }), named("restart"));
    await server.close();
    expect(await follower.ended).toMatchObject({ code: Code.Unavailable });
    await insert("restart");
    await hasRows(await follower.resume(app.url), 1);
    expect(follower.all("changes").at(-1)?.reset).toBeUndefined();
  });

  it("is refused for two subscriptions with one id, or a field that is misspelt", async () => {
    await expect(follow(app.url, [...named("a"), ...named("b")])).rejects.toThrow(/Two subscriptions have the id "w"/);
    const [response] = await once(
      post(app.url, { subscriptions: [{ watch: { dataSource: "item", mach: {} } }] }),
      "response",
    );
    expect(String(Buffer.concat(await response.toArray()))).toMatch(/invalid_argument.*mach/);
  });
});

it("answers a poll at once when there is news, and otherwise when news comes or the wait is over", async () => {
  const follower = new Follower([...named("polled"), { id: "c", channel: "polled" }]);
  const poll = async (waitMs?: number) =>
    follower.apply((await liveClient(app.url).poll({ ...follower.request, waitMs })).events.map(eventFromMessage));
  await poll();
  await poll(50);
  expect(follower.all("changes")).toHaveLength(1);
  await Promise.all([poll(), insert("polled")]);
  await app.server.publish({ channels: ["polled"], data: "hi" });
  await poll();
  expect([follower.rows().length, follower.data()]).toEqual([1, ["hi"]]);
});

it("takes the manual's examples", async () => {
  const call = async (method: string, body: string) => {
    const headers = { "content-type": "application/json" };
    return (await fetch(`${app.url}/dsrpc.v1.LiveService/${method}`, { method: "POST", headers, body })).json();
  };
  const { id } = (await app.sql`INSERT INTO item (name) VALUES ('open') RETURNING id`)[0] ?? {};
  expect((await call("Poll", docExample("live.md", "json"))).events).toMatchObject([
    { subscriptionId: "open", changes: { reset: true, keyFields: ["id"], upserted: [{ id, name: "open" }] } },
    { subscriptionId: "top", changes: { order: expect.arrayContaining([{ id }]) } },
  ]);
  expect(await call("Publish", docExample("channels.md", "json"))).toEqual({ messageId: "m1", sequences: ["1"] });
});

it("says which sources are live", async () => {
  const { dataSources } = await app.describe();
  expect(Object.fromEntries(dataSources.map(({ id, live }) => [id, live]))).toEqual({
    item: true,
    keyless: true,
    seen: false,
  });
});

describe("the dsrpc schema", () => {
  /** A server whose role has only these rights. */
  async function startAs(grants: (database: string) => string[]) {
    const database = await createDatabase(schema);
    const role = `user_${database.name}`;
    const statements = grants(database.name).map((grant) => `GRANT ${grant} TO ${role};`);
    await database.sql.unsafe(`CREATE ROLE ${role} LOGIN PASSWORD 'p'; ${statements.join("")}`);
    onTestFinished(async () => {
      await database.drop();
      await app.sql.unsafe(`DROP ROLE ${role}`);
    });
    const url = Object.assign(new URL(database.url), { username: role, password: "p" }).href;
    const dataSources = [{ id: "item", autoDeriveSchema: true, live: true }];
    return { sql: database.sql, ...(await startNode({ database: url, dataSources })) };
  }

  it.each([
    ["SELECT, TRIGGER", 1],
    ["SELECT", 0],
  ])("serves watches to a role that is no superuser and has %s on a table", async (rights, logged) => {
    const { url, sql } = await startAs((database) => [`CREATE ON DATABASE ${database}`, `${rights} ON item`]);
    const follower = await follow(url, named("a"));
    await sql`INSERT INTO item (name) VALUES ('a')`;
    await hasRows(follower, 1);
    expect(await sql`SELECT FROM dsrpc.change`).toHaveLength(logged);
  });

  it("is done without by a role that may not create it, and watches and channels say so", async () => {
    const node = await startAs(() => ["SELECT ON item"]);
    const follower = await follow(node.url, [...named("a"), { id: "c", channel: "a" }], { instanceId: "i" });
    expect(
      follower
        .all("error")
        .map(({ message }) => message)
        .sort(),
    ).toEqual([
      expect.stringMatching(/^Channels are off.*"dsrpc"/),
      expect.stringMatching(/^Watches are off.*"dsrpc"/),
    ]);
  });

  it("is removed by uninstall with our triggers and nothing else, or not at all", async () => {
    const database = await createDatabase(`${schema};
      CREATE TABLE split (id int PRIMARY KEY) PARTITION BY HASH (id);
      CREATE TABLE split_all PARTITION OF split FOR VALUES WITH (MODULUS 1, REMAINDER 0);
      CREATE TRIGGER own BEFORE UPDATE ON item FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()`);
    onTestFinished(() => database.drop());
    const { sql } = database;
    const nodes = await Promise.all([1, 2].map(() => startNode({ database: database.url, live: true })));
    await Promise.all(nodes.map(({ server }) => server.close()));
    const triggers = async () =>
      (await sql`SELECT tgname FROM pg_trigger WHERE tgconstraint = 0`).map(({ tgname }) => tgname);
    const remove = (dropAudit = false) => uninstall(".", { database: database.url, dropAudit });

    await sql`INSERT INTO dsrpc.audit VALUES (DEFAULT, 'a', 'add', NULL, now(), NULL, '{}')`;
    await expect(remove()).rejects.toThrow(/--drop-audit/);
    await sql`CREATE VIEW mine AS SELECT * FROM dsrpc.message`;
    await expect(remove(true)).rejects.toThrow(/Nothing was removed.*view mine/);
    expect(await triggers()).toHaveLength(5);
    await sql`DROP VIEW mine`;
    await remove(true);
    expect(await triggers()).toEqual(["own"]);
    expect(await sql`SELECT FROM pg_namespace WHERE nspname = 'dsrpc'`).toHaveLength(0);
    await sql`INSERT INTO split VALUES (1)`;
  });
});
