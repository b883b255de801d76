import { Code } from "@connectrpc/connect";
import { afterAll, beforeAll, expect, it } from "vitest";
import { connect } from "../support/client.ts";
import { bearer, follow, liveClient, secret, startNode, until } from "../support/live.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

const channels = [
  { pattern: "room:*", perTenant: true, read: "anyone", write: "anyone" },
  { pattern: "tick:*", perTenant: true, transient: true },
  { pattern: "acme only", perTenant: true, read: ({ channel }) => channel.tenant === "acme", write: "server" },
  { pattern: "shared", transient: true },
  { pattern: "staff", read: { roles: ["staff"] }, write: "server" },
];
const say = {
  id: "say",
  serverType: "generic",
  fields: [{ name: "as" }, { name: "tenant" }],
  operationBindings: [
    {
      operationType: "custom",
      operationId: "say",
      async handler({ values: { as, tenant } }, context) {
        await context.publish({ channels: [{ name: "room:code", tenant }], data: `handler ${as} ${tenant}` }, { as });
      },
    },
  ],
};
const options = { auth: { secret }, channels, dataSources: [say] };
const [acme, globex] = ["acme", "globex"].map((tenant) => ({ id: "ann", tenant }));

let app: TestServer;
beforeAll(async () => {
  app = await serve(options);
});
afterAll(() => app.close());

const followAs = async (user, channel, url = app.url) =>
  follow(url, [{ id: "c", channel, last: 10 }], { headers: user && (await bearer(user)), instanceId: "i" });
const clientOf = async (user) =>
  (await connect(await app.server.describe(), app.url, { token: await signToken(user, secret) })).db;
const historyOf = async (tenant, name) => (await app.server.history({ name, tenant })).messages.map(({ data }) => data);

it.each(["room:1", "tick:1", { name: "room:1", readableOnlyBy: "ann" }])(
  "gives each tenant its own messages, ids and pins in %j, on every node",
  async (channel) => {
    const other = await startNode({ ...options, database: app.database.url });
    const users = [acme, globex];
    const followers = await Promise.all(users.map((user) => followAs(user, channel, other.url)));
    for (const user of users) {
      const room = (await clientOf(user)).channel(channel);
      for (const messageId of ["m", "m", "n"]) await room.publish(`${user.tenant} ${messageId}`, { messageId });
      await room.pin(user.tenant);
      const { messages } = await room.history();
      expect(messages.map(({ sequence }) => sequence)).toEqual(channel === "tick:1" ? [] : [1, 2]);
    }
    await until(() =>
      expect(followers.map((one) => [...one.data(), ...one.data("pin")])).toEqual([
        ["acme m", "acme n", "acme"],
        ["globex m", "globex n", "globex"],
      ]),
    );
  },
);

it("keeps apart the transient message ids of two tenants' users in a channel that they share", async () => {
  const heard: unknown[] = [];
  const shared = (await clientOf(acme)).channel("shared");
  await new Promise((onReady) => shared.subscribe(({ data }) => heard.push(data), { onReady }));
  for (const as of [acme, acme, globex])
    await app.server.publish({ channels: ["shared"], messageId: "m", data: as.tenant }, { as });
  await until(() => expect(heard).toEqual(["acme", "globex"]));
});

it.each([
  ["room:1", { id: "bob" }, "a tenant"],
  ["acme only", globex, "a true from the function in read"],
  ["staff", acme, "one of the roles staff"],
  [{ name: "shared", readableOnlyBy: "bob" }, acme, "being the one whom the channel names"],
])("logs what a caller lacked for %j, and does not tell them", async (channel, user, missing) => {
  const error = await (await clientOf(user))
    .channel(channel)
    .history()
    .catch((thrown) => thrown);
  expect(error.code).toBe("permission_denied");
  expect(error.message).not.toMatch(/role|function|whom/);
  expect(app.logs.at(-1)?.details).toMatchObject({ userId: user.id, use: "read", missing });
});

it("refuses a caller with no tenant, though the rule lets anyone in", async () => {
  for (const [user, reason] of [
    [{ id: "bob" }, "missingTenant"],
    [{ id: "bob", tenant: "" }, "missingTenant"],
    [undefined, "loginRequired"],
  ]) {
    expect((await followAs(user, "room:1")).all("error")).toMatchObject([{ reason }]);
    const [client, call, channel] = [
      liveClient(app.url),
      { headers: user && (await bearer(user)) },
      { name: "room:1" },
    ];
    const code = user ? Code.PermissionDenied : Code.Unauthenticated;
    await expect(client.publish({ channels: [channel] }, call)).rejects.toMatchObject({ code });
    await expect(client.history({ channel }, call)).rejects.toMatchObject({ code });
    await expect(client.pin({ channel, instanceId: "i" }, call)).rejects.toMatchObject({ code });
  }
});

it("shows a rule's function the tenant", async () => {
  expect((await followAs(acme, "acme only")).all("error")).toEqual([]);
  expect((await followAs(globex, "acme only")).all("error")).toMatchObject([{ reason: "accessDenied" }]);
});

it("lets no name, tenant or cursor reach another tenant's channel", async () => {
  await app.server.publish({ channels: [{ name: "room:2", tenant: "acme" }], data: "private" });
  const { cursors } = await followAs(acme, "room:2");
  for (const [tenant, channel] of [
    ["globex", "room:2"],
    ["globex", "acme.room:2"],
    ["globex", 'room:2",null,null,"acme'],
    ["globex", { name: "room:2", writableOnlyBy: "acme" }],
    ["cme", "room:2a"],
    ["ACME", "room:2"],
  ]) {
    const cursor = cursors.get("c").replace(/\.1\./, ".0.");
    const headers = await bearer({ id: "ann", tenant });
    expect((await follow(app.url, [{ id: "c", channel, cursor, last: 10 }], { headers })).data()).toEqual([]);
  }
  const named = { name: "room:2", tenant: "acme" };
  await expect(app.server.history(named, { as: globex })).rejects.toMatchObject({ reason: "accessDenied" });
  await expect((await clientOf(globex)).channel(named).publish(1)).rejects.toThrow("Only server code");
});

it("takes the tenant of a queue, a handler and server code from the caller, unless the server names one", async () => {
  const run = (values) =>
    app.execute([{ dataSource: "say", operationType: "custom", operationId: "say", values }], { as: acme });
  await app.execute({ requests: [], publish: [{ channels: ["room:code"], data: "queue" }] }, { as: acme });
  await run({});
  await run({ as: "server" });
  await run({ as: "server", tenant: "globex" });
  await expect(run({ tenant: "globex" })).rejects.toMatchObject({ code: Code.PermissionDenied });
  await app.server.publish({ channels: ["room:code"], data: "as a user" }, { as: globex });
  expect(await historyOf("acme", "room:code")).toEqual([
    "queue",
    "handler undefined undefined",
    "handler server undefined",
  ]);
  expect(await historyOf("globex", "room:code")).toEqual(["handler server globex", "as a user"]);

  for await (const event of app.server.subscribe([
    { id: "c", channel: { name: "room:code", tenant: "acme" }, last: 3 },
  ])) {
    expect(event.message.data).toBe("queue");
    break;
  }
  await expect(app.server.publish({ channels: ["room:code"], data: 1 })).rejects.toThrow("{ name, tenant }");
  await expect(historyOf("acme", "shared")).rejects.toThrow("no rule makes it perTenant");
});
