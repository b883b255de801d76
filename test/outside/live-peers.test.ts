import { connect as connectToNats } from "@nats-io/transport-node";
import { expect, it, onTestFinished } from "vitest";
import { createDatabase } from "../support/database.ts";
import { createRoles, policyRows, policySchema } from "../support/fixtures/policies.ts";
import { bearer, follow, secret, startNode, until } from "../support/live.ts";
import { runChaos } from "../support/live-chaos.ts";
import { startPeer, throughPgBouncer } from "../support/peers/debian-server.ts";
import { add, fetchOf, records } from "../support/requests.ts";

async function newDatabase(schema?: string) {
  const database = await createDatabase(schema);
  onTestFinished(() => database.drop());
  return database;
}

const channels = [{ pattern: "ticks*", transient: true }];

it.each([2, 3])("misses nothing in a long run with seed %i", (seed) => runChaos({ seed, steps: 300 }), 180_000);

it("misses nothing behind PgBouncer", () => runChaos({ seed: 4, steps: 100, route: throughPgBouncer }), 180_000);

it("carries transient messages between nodes behind PgBouncer", async () => {
  const database = await throughPgBouncer((await newDatabase()).url);
  const [one, other] = [await startNode({ database, channels }), await startNode({ database, channels })];
  const follower = await follow(other.url, [{ id: "c", channel: "ticks" }]);
  await one.server.publish({ channels: ["ticks"], data: 1 });
  await until(() => expect(follower.data()).toEqual([1]));
});

it("shares transient channels over NATS, with other nodes and other programs", async () => {
  const { port } = await startPeer("nats-server", (port) => ({
    args: ["--addr", "127.0.0.1", "--port", String(port)],
  }));
  const database = await newDatabase();
  const options = { database: database.url, channels, nats: `nats://127.0.0.1:${port}` };
  const [one, other] = [await startNode(options), await startNode(options)];
  const backend = await connectToNats({ servers: `127.0.0.1:${port}` });
  onTestFinished(() => backend.close());
  const heard: unknown[] = [];
  backend.subscribe("dsrpc.>", { callback: (_, message) => void heard.push([message.subject, message.string()]) });
  await backend.flush();
  const follower = await follow(other.url, [
    { id: "c", channel: "ticks.ACME" },
    { id: "wild", channel: "ticks.>" },
  ]);

  await one.server.publish({ channels: ["ticks.ACME"], messageId: "é 1", data: { price: 1 } }, { as: { id: "ann" } });
  await until(() => expect(heard).toEqual([["dsrpc.ticks.ACME", '{"price":1}']]));
  backend.publish("dsrpc.ticks.ACME", '{"price":2}');
  backend.publish("dsrpc.ticks.ACME", "no JSON");
  await until(() => expect(follower.data()).toEqual([{ price: 1 }, { price: 2 }, "no JSON"]));
  expect(follower.all("message")[0]).toMatchObject({ messageId: "é 1", sender: "ann" });
  expect(await database.sql`SELECT FROM dsrpc.transient`).toHaveLength(0);
});

it("keeps tenants' channels and message ids apart over NATS", async () => {
  const { port } = await startPeer("nats-server", (port) => ({
    args: ["--addr", "127.0.0.1", "--port", String(port)],
  }));
  const options = {
    database: (await newDatabase()).url,
    nats: `nats://127.0.0.1:${port}`,
    auth: { secret },
    channels: [
      { pattern: "shared", transient: true },
      { pattern: "*tick", transient: true, perTenant: true },
    ],
  };
  const [one, other] = [await startNode(options), await startNode(options)];
  const backend = await connectToNats({ servers: `127.0.0.1:${port}` });
  onTestFinished(() => backend.close());
  const tenants = ["a", "a.b", "*", "a%2Eb"];
  const subscriptions = ["tick", "b.tick", "shared"].map((channel) => ({ id: channel, channel }));
  const followers = await Promise.all(
    tenants.map(async (tenant) => follow(other.url, subscriptions, { headers: await bearer({ id: "ann", tenant }) })),
  );

  backend.publish("dsrpc-tenant.a%2Eb.tick", '"from outside"');
  await backend.flush();
  for (const tenant of tenants) {
    const publication = { channels: ["tick", "shared"], messageId: "m", data: tenant };
    await one.server.publish(publication, { as: { id: "ann", tenant } });
  }
  for (const follower of followers) await until(() => expect(follower.data("message", "shared")).toEqual(tenants));
  expect(followers.map((one) => one.data("message", "tick"))).toEqual([
    ["a"],
    ["from outside", "a.b"],
    ["*"],
    ["a%2Eb"],
  ]);
  expect(followers.flatMap((one) => one.data("message", "b.tick"))).toEqual([]);
});

it("gets each event at once through nginx with its default settings", async () => {
  const { url, server } = await startNode({ database: (await newDatabase()).url });
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  const { port } = await startPeer("nginx", (port) => ({
    args: ["-p", ".", "-e", "stderr", "-c", "nginx.conf"],
    files: {
      "nginx.conf": `daemon off; pid nginx.pid; events {}
        http { access_log off; ${paths.join(" ")}
          server { listen 127.0.0.1:${port}; location / { proxy_pass ${url}; } } }`,
    },
  }));
  const follower = await follow(`http://127.0.0.1:${port}`, [{ id: "c", channel: "room" }]);
  await server.publish({ channels: ["room"], data: "hi" });
  await until(() => expect(follower.data()).toEqual(["hi"]));
});

it("leaves no caller's identity on a connection of PgBouncer's", async () => {
  const roles = await createRoles();
  onTestFinished(() => roles.drop());
  const database = await throughPgBouncer((await newDatabase(roles.own(policySchema + policyRows))).url);
  const { server } = await startNode({ database, rowSecurity: roles.rowSecurity });
  const { server: other } = await startNode({ database });
  const [outsider] = await records(other.execute({ requests: [fetchOf("whoami")] }));
  expect(outsider.claims).toBeNull();

  const calls = Array.from({ length: 300 }, async (_, at) => {
    const requests = [[], [fetchOf("task")], [add("task", { project_id: 3 })]][at % 3].concat(fetchOf("whoami"));
    expect(await records(server.execute({ requests }, { as: { id: `user ${at}` } }))).toMatchObject([
      { role: roles.role, claims: { sub: `user ${at}` } },
    ]);
    await server.execute({ requests: [add("task", { project_id: 1 })] }, { as: { id: `user ${at}` } });
    for (const one of [server, other])
      expect(await records(one.execute({ requests: [fetchOf("whoami")] }))).toEqual([outsider]);
  });
  await Promise.all(calls);
});
