import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { createDatabase } from "../support/database.ts";
import { follow, startNode, until } from "../support/live.ts";
import { startPeer } from "../support/peers/debian-server.ts";

const account = (password: string, permissions = "") =>
  `authorization { users: [{ user: node, password: ${password}, permissions: { ${permissions} } }] }\n`;

const startNats = (config: string, samePort?: number) =>
  startPeer(
    "nats-server",
    (port) => ({ args: ["--addr", "127.0.0.1", "--port", String(port), "-c", "conf"], files: { conf: config } }),
    samePort,
  );

async function startBoth(config: string) {
  const nats = await startNats(config);
  const database = await createDatabase();
  onTestFinished(() => database.drop());
  const errors: string[] = [];
  const ignore = () => {};
  const { server, url } = await startNode({
    database: database.url,
    channels: [{ pattern: "*", transient: true }],
    nats: `nats://node:right@127.0.0.1:${nats.port}`,
    log: { debug: ignore, info: ignore, warn: ignore, error: ({ err }) => void errors.push(err.message) },
  });
  return {
    nats,
    errors,
    publish: (channel: string, data: unknown = 1) => server.publish({ channels: [channel], data }),
    subscribe: (...channels: string[]) =>
      follow(
        url,
        channels.map((channel) => ({ id: channel, channel })),
      ),
    async reload(next: string) {
      const reloads = () => nats.log.split("Reloaded server configuration").length;
      const before = reloads();
      writeFileSync(join(nats.cwd, "conf"), next);
      nats.child.kill("SIGHUP");
      await until(() => expect(reloads()).toBeGreaterThan(before));
    },
  };
}

const refusal = { reason: "serviceError", message: expect.stringContaining("NATS does not let this server") };

it("recovers, with its subscriptions, after NATS has refused its login for a while", async () => {
  const { nats, errors, publish, subscribe } = await startBoth(account("right"));
  const follower = await subscribe("a");
  await nats.stop();
  const refusing = await startNats(account("wrong"), nats.port);
  await until(() => expect(refusing.log.match(/authentication error/g)?.length).toBeGreaterThan(3));
  await expect(publish("a", "lost")).rejects.toMatchObject({ code: "unavailable" });
  await refusing.stop();
  await startNats(account("right"), nats.port);
  await until(() => publish("a", "back"));
  await until(() => expect(follower.data()).toEqual(["back"]));
  expect(errors).toEqual(["Authorization Violation"]);
});

it("does not start with a login that is refused", async () => {
  await expect(startBoth(account("wrong"))).rejects.toThrow(/Cannot use NATS.*Authorization Violation/);
});

it("fails each publish that NATS forbids, and none of those beside it", async () => {
  const { errors, publish } = await startBoth(account("right", 'publish: "dsrpc.open"'));
  const channels = Array.from({ length: 200 }, (_, index) => (index % 3 ? "open" : "closed"));
  const outcomes = await Promise.all(
    channels.map((channel) =>
      publish(channel).then(
        () => "sent",
        (error) => error.reason,
      ),
    ),
  );
  expect(outcomes).toEqual(channels.map((channel) => (channel === "open" ? "sent" : "serviceError")));
  await expect(publish("closed")).rejects.toMatchObject(refusal);
  expect(errors[0]).toContain("dsrpc.closed");
});

it("fails a subscription that NATS forbids, until it is allowed, and again when it no longer is", async () => {
  const narrow = account("right", 'subscribe: "dsrpc.open"');
  const { publish, subscribe, reload } = await startBoth(narrow);
  const early = await subscribe("open", "closed");
  expect(early.all("error", "closed")).toMatchObject([refusal]);

  await reload(account("right"));
  const late = await subscribe("closed");
  await publish("closed", "heard");
  await until(() => expect(late.data()).toEqual(["heard"]));

  await reload(narrow);
  await until(() => expect(late.all("error")).toMatchObject([refusal]));
  await publish("open", "still");
  await until(() => expect(early.data()).toEqual(["still"]));
});

it("fails what is past NATS's own limits", async () => {
  const { publish, subscribe } = await startBoth(`${account("right")}max_subscriptions: 1\nmax_payload: 1000`);
  expect((await subscribe("a")).all("error")).toEqual([]);
  expect((await subscribe("b")).all("error")).toMatchObject([refusal]);
  await publish("a", "x".repeat(900));
  await expect(publish("a", "x".repeat(990))).rejects.toMatchObject({ reason: "requestTooLarge" });
});
