import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { claimGuest, createGuest, type Description, fetchSchema } from "../../src/client.ts";
import { createServer } from "../../src/index.ts";
import { connect, eventually, listen } from "../support/client.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

const secret = "a secret that is long enough for HS256";
const log = { info() {}, warn() {}, error() {} };
const options = {
  auth: { secret },
  live: true,
  channels: [
    { pattern: "room:short", read: "anyone", write: "anyone", retention: { maxMessages: 1 } },
    { pattern: "room:*", read: "anyone", write: "anyone" },
  ] as const,
  dataSources: [
    { id: "task", autoDeriveSchema: true, requiresAuthentication: false },
    { id: "note", autoDeriveSchema: true, ownerIdField: "owner" },
  ],
};
let app: TestServer;
let schema: Description;
const tokenFor = (id: string) => signToken({ id }, secret);

beforeAll(async () => {
  app = await serve({
    ...options,
    schema: `
      CREATE TABLE task (id serial PRIMARY KEY, list text NOT NULL, rank int NOT NULL DEFAULT 0);
      CREATE TABLE note (id serial PRIMARY KEY, owner text);
      INSERT INTO note (owner) VALUES ('ann'), ('bob');`,
  });
  schema = await fetchSchema({ url: app.url, token: await tokenFor("ann") });
});
afterAll(() => app.close());

const client = (settings = {}) => connect(schema, app.url, settings);
const addTask = (list: string, rank: number) => app.sql`INSERT INTO task (list, rank) VALUES (${list}, ${rank})`;
const shows = (watch, ranks: number[]) =>
  eventually(() =>
    expect(watch.getSnapshot()).toMatchObject({ status: "live", records: ranks.map((rank) => ({ rank })) }),
  );

function watchList(db, list: string, more = {}) {
  const watch = db.task.watch({ where: { list }, sortBy: ["rank"], ...more });
  listen(watch);
  return watch;
}

async function join(db, room: string, more = {}) {
  const heard: unknown[] = [];
  await new Promise((onReady) =>
    onTestFinished(db.channel(room).subscribe(({ data }) => heard.push(data), { onReady, ...more })),
  );
  return heard;
}

function eventsOf(db) {
  const events: string[] = [];
  for (const event of ["connect", "disconnect", "login", "logout"]) db.on(event, () => events.push(event));
  return events;
}

describe("a watch", () => {
  it("follows SQL in order and in a window, and keeps the objects that did not change", async () => {
    const { db } = await client();
    await addTask("window", 2);
    const watch = watchList(db, "window", { endRow: 2 });
    const { getSnapshot } = watch;
    expect(getSnapshot()).toEqual({ status: "loading", records: [], totalRows: 0 });
    await shows(watch, [2]);
    const before = getSnapshot();
    expect(getSnapshot()).toBe(before);

    await app.sql`INSERT INTO task (list, rank) VALUES ('window', 1), ('window', 3)`;
    await shows(watch, [1, 2]);
    expect(getSnapshot().records[1]).toBe(before.records[0]);
    expect([getSnapshot().totalRows, before.records.length]).toEqual([3, 1]);
    await app.sql`DELETE FROM task WHERE list = 'window' AND rank = 1`;
    await shows(watch, [2, 3]);
  });

  it("shares one stream, shows a transaction in all watches at once, and closes with its last listener", async () => {
    const { db, proxy } = await client();
    await addTask("from", 1);
    const [from, to] = ["from", "to"].map((list) => db.task.watch({ where: { list } }));
    const sums: number[] = [];
    const look = () => sums.push(from.getSnapshot().totalRows + to.getSnapshot().totalRows);
    const stops = [from.subscribe(look), to.subscribe(look), db.channel("room:shared").subscribe(() => {})];
    await Promise.all([shows(from, [1]), shows(to, [])]);
    sums.length = 0;
    await app.sql`UPDATE task SET list = 'to' WHERE list = 'from'`;
    await shows(to, [1]);
    expect([sums, proxy.calls]).toEqual([[1, 1], ["Subscribe"]]);
    for (const stop of stops) stop();
    await eventually(() => expect([proxy.openCalls(), db.connection.getSnapshot().status]).toEqual([0, "idle"]));
  });

  it("ends alone when the server refuses it", async () => {
    const onError = vi.fn();
    const { db } = await client({ onError });
    const [bad, good] = [watchList(db, "bad", { sortBy: ["nope"] }), watchList(db, "good")];
    await addTask("good", 1);
    await shows(good, [1]);
    expect(bad.getSnapshot()).toMatchObject({ status: "error", error: { status: "invalidRequest" } });
    expect(onError).toHaveBeenCalledTimes(1);
  });

  it("gives the live snapshots of a summary to for await", async () => {
    const { db } = await client();
    const counts = [];
    for await (const { records } of db.task.watch({ where: { list: "count" }, summaries: [{ function: "count" }] })) {
      if (counts.push(records[0].count) === 2) break;
      await db.task.add({ list: "count" });
    }
    expect(counts).toEqual([0, 1]);
  });
});

describe("a channel", () => {
  it("has messages, history, presence and guests, and hears a queue only if it commits", async () => {
    const guest = await createGuest({ url: app.url });
    const [{ db }, { db: other }] = [await client({ guestToken: guest.guestToken }), await client()];
    const room = db.channel("room:talk");
    await room.publish("one");
    await room.publish("two");
    const heard = await join(other, "room:talk", { last: 1 });
    await db.queue((q) => [q.publish("room:talk", "lost"), q.task.remove(-1)]).catch(() => {});
    await db.queue((q) => q.publish("room:talk", "three"));
    await eventually(() => expect(heard).toEqual(["two", "three"]));
    expect(await room.history({ before: 3, limit: 1 })).toMatchObject({
      messages: [{ data: "two", sender: guest.guestId }],
      hasMore: true,
    });

    const { pins } = other.channel("room:talk");
    listen(pins);
    const stand = (data: unknown[]) =>
      eventually(() => expect(pins.getSnapshot().map((pin) => pin.data)).toEqual(data));
    const pin = await room.pin("here");
    await stand(["here"]);
    await pin.update("away");
    await stand(["away"]);
    await pin.remove();
    await stand([]);
  });

  it("makes a guest's messages those of the user who claims them", async () => {
    const { guestToken } = await createGuest({ url: app.url });
    const room = (await client({ guestToken })).db.channel("room:claim");
    await room.publish("mine");
    expect(await claimGuest({ url: app.url, token: await tokenFor("ann"), guestToken })).toBe(1);
    expect((await room.history()).messages).toMatchObject([{ data: "mine", sender: "ann" }]);
  });

  it("tells of a gap when messages were pruned during a break, and goes on with those that are left", async () => {
    const { db, proxy } = await client();
    const onGap = vi.fn();
    const heard = await join(db, "room:short", { last: 5, onGap });
    const room = db.channel("room:short");
    await room.publish(1);
    await eventually(() => expect(heard).toEqual([1]));
    proxy.fault = (method) => (method === "Subscribe" ? "refuse" : undefined);
    proxy.cutOpenCalls();
    for (const data of [2, 3]) await room.publish(data);
    // As the server does after a minute.
    await app.sql`DELETE FROM dsrpc.message USING dsrpc.channel c
      WHERE c.key = channel AND NOT dsrpc.is_kept(c, sequence, message.create_time)`;
    proxy.fault = () => undefined;
    await eventually(() => expect([heard, onGap.mock.calls.length]).toEqual([[1, 3], 1]));
  });

  it("stores a message once when its reply is lost", async () => {
    const { db, proxy } = await client();
    proxy.failNext("Publish", "drop");
    expect(await db.channel("room:once").publish("hi")).toMatchObject({ sequence: 1 });
    expect((await db.channel("room:once").history()).messages).toHaveLength(1);
  });
});

describe("a broken connection", () => {
  it("resumes and re-pins after the server restarts, with nothing missed or repeated", async () => {
    const start = async () => {
      const server = await createServer({ ...options, database: app.database.url, log });
      onTestFinished(() => server.close());
      return { server, url: (await server.listen({ port: 0 })).url };
    };
    const first = await start();
    const [{ db, proxy }, { db: other }] = [await connect(schema, first.url), await client()];
    const events = eventsOf(db);
    await other.channel("room:restart").publish(1);
    await addTask("restart", 1);
    const watch = watchList(db, "restart");
    const heard = await join(db, "room:restart", { last: 10 });
    await db.channel("room:restart").pin("me");
    await shows(watch, [1]);
    const [kept] = watch.getSnapshot().records;

    await first.server.close();
    await eventually(() => expect(watch.getSnapshot()).toMatchObject({ status: "stale", records: [kept] }));
    await addTask("restart", 2);
    await other.channel("room:restart").publish(2);
    proxy.target = (await start()).url;
    await shows(watch, [1, 2]);
    await other.channel("room:restart").publish(3);
    await eventually(() => expect([heard, proxy.count("Pin")]).toEqual([[1, 2, 3], 2]));
    expect(events).toEqual(["connect", "disconnect", "connect"]);
  });

  it("is noticed by its silence", async () => {
    const { db, proxy } = await client({ live: { mode: "stream", silenceTimeoutMs: 300 } });
    const states = listen<{ error?: Error }>(db.connection);
    const watch = watchList(db, "silent");
    await shows(watch, []);
    proxy.muteOpenCalls();
    await addTask("silent", 1);
    await shows(watch, [1]);
    expect(states.find(({ error }) => error)?.error?.message).toBe("The connection has gone silent.");
  });

  it("gives way to long polling behind a proxy that holds streams back", async () => {
    const { db, proxy } = await client({ live: { openTimeoutMs: 100 } });
    proxy.fault = (method) => (method === "Subscribe" ? "hold" : undefined);
    const watch = watchList(db, "poll");
    const heard = await join(db, "room:poll");
    for (const rank of [1, 2]) {
      await db.queue((q) => [q.task.add({ list: "poll", rank }), q.publish("room:poll", rank)]);
      await shows(watch, [1, 2].slice(0, rank));
    }
    await eventually(() => expect(heard).toEqual([1, 2]));
    expect([db.connection.getSnapshot(), proxy.count("Subscribe")]).toEqual([
      { status: "connected", polling: true },
      1,
    ]);
  });
});

describe("login", () => {
  const owns = (watch, owner: string) =>
    eventually(() => expect(watch.getSnapshot()).toMatchObject({ status: "live", records: [{ owner }] }));

  it.each([["expired"], [undefined]])("is asked for once when a watch has the token %s", async (token) => {
    const relogin = vi.fn(() => tokenFor("ann"));
    const { db } = await client({ token, relogin });
    const watch = db.note.watch();
    listen(watch);
    await owns(watch, "ann");
    expect(relogin).toHaveBeenCalledTimes(1);
  });

  it("is not needed when a token runs out under a stream and the app's function has the next", async () => {
    const brief = new SignJWT({ sub: "ann" }).setProtectedHeader({ alg: "HS256" }).setExpirationTime("2s");
    const token = vi
      .fn(() => tokenFor("ann"))
      .mockImplementationOnce(() => brief.sign(new TextEncoder().encode(secret)));
    const { db } = await client({ token });
    const events = eventsOf(db);
    const watch = watchList(db, "expiry");
    await eventually(() => expect(token).toHaveBeenCalledTimes(2));
    await addTask("expiry", 1);
    await shows(watch, [1]);
    expect(events).toEqual(["connect"]);
  });

  it("is not asked for without end when the new token is no better", async () => {
    const relogin = vi.fn(async () => "as bad");
    const { db } = await client({ token: "expired", relogin });
    const watch = watchList(db, "refused");
    await eventually(() =>
      expect(watch.getSnapshot()).toMatchObject({ status: "error", error: { code: "unauthenticated" } }),
    );
    expect(relogin).toHaveBeenCalledTimes(1);
  });

  it("keeps a watch's rows for the same user's next token, and never shows them to another user", async () => {
    const { db, proxy } = await client({ token: await tokenFor("ann") });
    const [watch, unheard] = [db.note.watch(), db.note.watch()];
    listen(watch);
    for await (const _ of unheard) break;
    await owns(watch, "ann");
    const shown = () => [watch, unheard].map((one) => one.getSnapshot().records.length);
    proxy.fault = () => "refuse";
    db.setToken(await signToken({ id: "ann", claims: { jti: "2" } }, secret));
    expect(shown()).toEqual([1, 1]);
    db.setToken(await tokenFor("bob"));
    expect(shown()).toEqual([0, 0]);
  });

  it("shows each user their own rows, and none after a logout", async () => {
    const { db } = await client({ token: await tokenFor("ann") });
    const events = eventsOf(db);
    const watch = db.note.watch();
    listen(watch);
    await owns(watch, "ann");
    db.setToken(undefined);
    expect(watch.getSnapshot().records).toEqual([]);
    await eventually(() =>
      expect(watch.getSnapshot()).toMatchObject({ records: [], error: { status: "loginRequired" } }),
    );
    db.setToken(await tokenFor("bob"));
    await owns(watch, "bob");
    expect(events).toEqual(["connect", "logout", "login"]);
  });
});
