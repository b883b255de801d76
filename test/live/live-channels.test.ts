import { Code } from "@connectrpc/connect";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import type { ServerOptions, User, Value } from "../../src/index.ts";
import type { Channel } from "../../src/model/live/channel.ts";
import { channelToMessage } from "../../src/wire/live/channel-message.ts";
import { valueToMessage } from "../../src/wire/value-message.ts";
import { bearer, follow, liveClient, secret, startNode, until } from "../support/live.ts";
import { add, custom } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const options = {
  auth: { secret },
  dataSources: [
    {
      id: "note",
      autoDeriveSchema: true,
      operationBindings: [
        {
          operationType: "custom",
          operationId: "announce",
          handler: (_, { publish }) => publish({ channels: ["news:handled"], data: "out" }, { as: "server" }),
        },
      ],
    },
  ],
  channels: [
    { pattern: "lobby*", read: "anyone", write: "anyone" },
    { pattern: "news:*", write: "server" },
    { pattern: "staff", read: { roles: ["staff"] } },
    { pattern: "team:*", read: ({ user, channel }) => channel.name === `team:${user?.tenant}` },
    { pattern: "ticks.*", transient: true },
    { pattern: "short", retention: { maxMessages: 2 } },
  ],
} satisfies Partial<ServerOptions>;

const ann: User = { id: "ann", tenant: "a" };
let app: TestServer;
let headers: Record<string, string>;
beforeAll(async () => {
  app = await serve({ schema: "CREATE TABLE note (id int PRIMARY KEY)", ...options });
  headers = await bearer(ann);
});
afterAll(() => app.close());

type Name = Channel | string;
const otherNode = (more: Partial<ServerOptions> = {}) => startNode({ database: app.database.url, ...options, ...more });
const publish = (to: Name | Name[], data: Value, { messageId = "", as = headers } = {}) =>
  liveClient(app.url).publish(
    { channels: [to].flat().map(channelToMessage), messageId, data: valueToMessage(data) },
    { headers: as },
  );
const subscribe = (channel: Name, { last = 0, url = app.url, as = headers, instanceId = "" } = {}) =>
  follow(url, [{ id: "c", channel, last }], { headers: as, instanceId });
const history = async (channel: Name, range = {}) =>
  (await app.server.history(channel, range)).messages.map(({ data }) => data);

describe("a channel", () => {
  it("delivers messages in order on every node, with their sequence, sender and time", async () => {
    const [here, there] = await Promise.all([subscribe("room"), subscribe("room", await otherNode())]);
    const data = { text: "hi \0 \u{1F600}", list: [1, null] };
    expect(await publish(["room", "hall"], data, { messageId: "m1" })).toMatchObject({ sequences: [1n, 1n] });
    await Promise.all(Array.from({ length: 40 }, (_, n) => publish(n % 2 ? ["room", "hall"] : ["hall", "room"], n)));
    for (const follower of [here, there]) {
      await until(() => expect(follower.all("message")).toHaveLength(41));
      expect(follower.all("message").map(({ sequence }) => sequence)).toEqual(
        Array.from({ length: 41 }, (_, n) => n + 1),
      );
      expect(follower.all("message")[0]).toMatchObject({ messageId: "m1", sender: "ann", data });
      expect(Math.abs(Date.parse(follower.all("message")[0]?.createTime ?? "") - Date.now())).toBeLessThan(60_000);
    }
  });

  it("takes a repeated message once, but another sender's with the same id too", async () => {
    const repeats = await Promise.all([1, 2, 3].map(() => publish("once", "a", { messageId: "m" })));
    expect(repeats.map(({ sequences }) => sequences)).toEqual([[1n], [1n], [1n]]);
    await publish("once", "b", { messageId: "m", as: await bearer({ id: "bob" }) });
    expect(await history("once")).toEqual(["a", "b"]);
  });

  it("starts from the last N or from a cursor, and pages back through its history", async () => {
    for (const n of [1, 2, 3]) await publish("log", n);
    const follower = await subscribe("log", { last: 2 });
    follower.close();
    for (const n of [4, 5]) await publish("log", n);
    expect((await follower.resume(app.url)).data()).toEqual([2, 3, 4, 5]);
    const page = await liveClient(app.url).history({ channel: { name: "log" }, limit: 3 }, { headers });
    expect([page.messages.map(({ sequence }) => sequence), page.hasMore]).toEqual([[3n, 4n, 5n], true]);
    expect(await app.server.history("log", { before: 3 })).toMatchObject({ messages: { length: 2 }, hasMore: false });
    expect(await history("log", { limit: 1 })).toEqual([5]);
  });

  it("keeps what its retention says and always its last message, and resets a cursor from before", async () => {
    const follower = await subscribe("short");
    follower.close();
    for (const n of [1, 2, 3]) await publish(["short", "aged"], n);
    expect(await history("short")).toEqual([2, 3]);
    await app.sql`UPDATE dsrpc.message
      SET create_time = now() - CASE name WHEN 'aged' THEN interval '8 days' ELSE '1 hour' END
      FROM dsrpc.channel WHERE key = channel AND name IN ('short', 'aged')`;
    await otherNode();
    await until(async () =>
      expect(await app.sql`SELECT FROM dsrpc.message WHERE create_time < now() - interval '1 hour'`).toHaveLength(3),
    );
    expect(await history("aged")).toEqual([3]);
    expect((await follower.resume(app.url)).all("changes")).toMatchObject([{ reset: true }]);
  });

  it("gets a queue's or a handler's message only if the queue commits, and once", async () => {
    const queue = (id: number, data: string) => ({
      requests: [add("note", { id })],
      publish: [{ channels: ["saved"], data }],
    });
    await app.execute({ ...queue(1, "first"), idempotencyKey: "k" }, { as: ann });
    await app.execute({ ...queue(1, "first"), idempotencyKey: "k" }, { as: ann });
    expect((await app.execute(queue(1, "clash"), { as: ann })).queueStatus).toBe("validationError");
    await app.execute({ ...queue(2, "alone"), requests: [] }, { as: ann });
    expect(await history("saved")).toEqual(["first", "alone"]);
    await app.execute([custom("note", "announce"), add("note", { id: 1 })], { as: ann });
    await app.execute([custom("note", "announce")], { as: ann });
    expect(await history("news:handled")).toEqual(["out"]);
    await expect(app.execute({ ...queue(2, "x"), transaction: "none" }, { as: ann })).rejects.toThrow(
      /needs a transaction/,
    );
  });

  it("lets server code publish and subscribe", async () => {
    const got = [];
    for await (const { message } of app.server.subscribe([{ id: "c", channel: "news:server" }])) {
      if (!message) await app.server.publish({ channels: ["news:server"], data: "hello" });
      else if (got.push(message)) break;
    }
    expect(got).toMatchObject([{ data: "hello", sender: undefined }]);
  });

  it("refuses a message over 256 KiB, a bad name, and all of a message if one channel refuses it", async () => {
    await publish("big", "x".repeat(256 * 1024 - 2));
    await expect(publish("big", "x".repeat(256 * 1024))).rejects.toMatchObject({ code: Code.ResourceExhausted });
    for (const name of ["", "a\0", "x".repeat(201), []]) {
      await expect(publish(name, 1)).rejects.toMatchObject({ code: Code.InvalidArgument });
    }
    await expect(publish(["big", "news:x"], 1)).rejects.toMatchObject({ code: Code.PermissionDenied });
    expect(await history("big")).toHaveLength(1);
  });
});

describe("access", () => {
  const refusal = async (channel: Name, as: Record<string, string>) =>
    (await subscribe(channel, { as })).all("error")[0]?.status;

  it("follows readableOnlyBy and writableOnlyBy, each combination being a channel of its own", async () => {
    const bob = await bearer({ id: "bob" });
    const inbox = { name: "box", readableOnlyBy: "ann" };
    await publish(inbox, "private", { as: bob });
    expect((await subscribe(inbox, { last: 9 })).data()).toEqual(["private"]);
    expect((await subscribe("box", { last: 9, as: bob })).data()).toEqual([]);
    expect(await refusal(inbox, bob)).toBe("authorizationFailure");
    const denied = { code: Code.PermissionDenied };
    await expect(liveClient(app.url).history({ channel: inbox }, { headers: bob })).rejects.toMatchObject(denied);
    await expect(publish({ name: "box", writableOnlyBy: "ann" }, 1, { as: bob })).rejects.toMatchObject(denied);
  });

  it("follows the server's rules, and otherwise needs a user", async () => {
    expect(await refusal("staff", headers)).toBe("authorizationFailure");
    expect(await refusal("staff", await bearer({ id: "sam", roles: ["staff"] }))).toBeUndefined();
    expect([await refusal("team:a", headers), await refusal("team:b", headers)]).toEqual([
      undefined,
      "authorizationFailure",
    ]);
    expect([await refusal("lobby", {}), await refusal("room", {})]).toEqual([undefined, "loginRequired"]);
    await expect(publish("room", 1, { as: {} })).rejects.toMatchObject({ code: Code.Unauthenticated });
  });

  it("gives a guest a profile, whose messages pass to their account", async () => {
    const client = liveClient(app.url);
    const { guestId, guestToken } = await client.createGuest({});
    const as = { "dsrpc-guest": guestToken };
    const senders = async () => (await app.server.history("lobby:guest")).messages.map(({ sender }) => sender);
    await publish("lobby:guest", "hi", { as });
    expect(await senders()).toEqual([guestId]);
    expect(await refusal({ name: "lobby", readableOnlyBy: guestId }, as)).toBeUndefined();
    expect(await refusal("room", as)).toBe("loginRequired");
    await expect(client.claimGuest({ guestToken: guestId }, { headers })).rejects.toMatchObject({
      code: Code.Unauthenticated,
    });
    expect(await client.claimGuest({ guestToken }, { headers })).toMatchObject({ messageCount: 1 });
    expect(await senders()).toEqual(["ann"]);
  });
});

it("sends a transient channel's messages across nodes, in order and of any size, and keeps none", async () => {
  await publish("ticks.a", "before");
  const follower = await subscribe("ticks.a", { last: 9, ...(await otherNode()) });
  const sent = [1, "x".repeat(50_000), 3];
  for (const [n, data] of [...sent.entries(), [2, 3] as const, [3, "end"] as const])
    await publish("ticks.a", data, { messageId: `m${n}` });
  await until(() => expect(follower.data()).toEqual([...sent, "end"]));
  expect(await history("ticks.a")).toEqual([]);
});

describe("a pin", () => {
  const pin = (instanceId: string, name: string, data: Value, as = headers) =>
    liveClient(app.url).pin(
      { instanceId, channel: { name }, messageId: "me", data: valueToMessage(data) },
      { headers: as },
    );
  const unpin = (instanceId: string, name: string, as = headers) =>
    liveClient(app.url).unpin({ instanceId, channel: { name }, messageId: "me" }, { headers: as });

  it("is sent standing and then as it comes and goes, also to a subscriber that was away", async () => {
    await follow(app.url, [], { headers, instanceId: "one" });
    await pin("one", "who", "here");
    await pin("one", "who", "here");
    const [live, away] = await Promise.all([subscribe("who"), subscribe("who")]);
    expect(live.all("pin")).toMatchObject([{ data: "here", sender: "ann", messageId: "me" }]);
    away.close();
    await unpin("one", "who", await bearer({ id: "bob" }));
    await pin("one", "who", "busy");
    await unpin("one", "who");
    await away.resume(app.url);
    for (const follower of [live, away]) {
      await until(() => expect(follower.data("unpin")).toEqual(["here", "busy"]));
      expect(follower.data("pin")).toEqual(["here", "busy"]);
    }
    expect((await subscribe("who")).all("pin")).toEqual([]);
  });

  it("outlasts a stream that is opened again elsewhere, and goes with a closed client or a dead node", async () => {
    const audience = await subscribe("present");
    const [moving, closing] = await Promise.all(
      ["moving", "closing"].map((instanceId) => follow(app.url, [], { headers, instanceId })),
    );
    for (const id of ["moving", "closing", "orphan"]) await pin(id, "present", id);
    const orphan = app.sql`SELECT instance FROM dsrpc.pin WHERE data = '"orphan"'`;
    await app.sql`UPDATE dsrpc.instance SET node = gen_random_uuid(), expire_time = now() WHERE key IN (${orphan})`;
    moving?.connect((await otherNode()).url);
    await until(() => expect(audience.data("unpin")).toEqual(["orphan"]));
    closing?.close();
    await until(() => expect(audience.data("unpin")).toEqual(["orphan", "closing"]));
    expect((await subscribe("present")).data("pin")).toEqual(["moving"]);
  });
});
