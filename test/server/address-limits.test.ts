import { afterAll, beforeAll, expect, it } from "vitest";
import { CallError, type ServerOptions } from "../../src/index.ts";
import { createDatabase } from "../support/database.ts";
import { startNode } from "../support/live.ts";
import { jsonQueue, metric, neverRead, rawCall, subscribing } from "../support/raw-calls.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase("CREATE TABLE note (id int PRIMARY KEY)");
});
afterAll(() => database.drop());

function authenticate({ headers }) {
  if (headers.get("user") === "unknown") throw new CallError("unauthenticated", "Who?");
  return headers.has("user") ? { id: headers.get("user") } : undefined;
}

const start = (options: Partial<ServerOptions>) => startNode({ database: database.url, authenticate, ...options });

it("limits the rate of callers who are not signed in, once it is set", async () => {
  const flood = async (url: string, headers = {}) =>
    (await Promise.all(Array.from({ length: 20 }, () => rawCall(url, { body: jsonQueue(), headers })))).join();
  expect(await flood((await start({ limits: { maxCallsPerSecondPerUser: 1 } })).url)).not.toContain("rateLimited");
  const { url } = await start({ limits: { maxCallsPerSecondPerAddress: 2 } });
  expect(await flood(url)).toMatch(/rateLimited.*maxCallsPerSecondPerAddress, 2/);
  expect(await flood(url, { user: "unknown" })).toContain("rateLimited");
  expect(await flood(url, { user: "ann" })).not.toContain("rateLimited");
  expect((await fetch(`${url}/health/ready`)).status).toBe(200);
});

it.each([
  [undefined, "192.0.2.1", ["192.0.2.2"], []],
  [
    { header: "X-Forwarded-For" },
    "192.0.2.1",
    ["198.51.100.1, 192.0.2.1:81", "::ffff:192.0.2.1"],
    ["192.0.2.1, 192.0.2.2"],
  ],
  [{ header: "X-Forwarded-For" }, "2001:db8::1", ["[2001:DB8:0:0:f::2]:443"], ["2001:db8:0:1::1", "::ffff:192.0.2.1"]],
  [{ header: "X-Forwarded-For" }, "nonsense", ["other nonsense", "127.0.0.1"], ["192.0.2.1"]],
  [
    { header: "X-Forwarded-For", hops: 2 },
    "192.0.2.1, 10.0.0.1",
    ["::1, 192.0.2.1, 10.0.0.2"],
    ["192.0.2.2, 10.0.0.1"],
  ],
  [
    { header: "Forwarded" },
    'for="[2001:db8::1]:80"',
    ['for=192.0.2.1, proto=http;For="[2001:db8::2]"'],
    ["for=192.0.2.1"],
  ],
])("limits an address's streams, behind the proxy %j: %s", async (trustedProxy, address, same, others) => {
  const { url } = await start({ limits: { maxStreamsPerAddress: 1 }, trustedProxy });
  const from = (value: string) => ({ [trustedProxy?.header ?? "X-Forwarded-For"]: value });
  const poll = (value: string, more = {}) =>
    rawCall(url, {
      path: "/dsrpc.v1.LiveService/Poll",
      body: Buffer.from('{"waitMs":0}'),
      headers: { ...from(value), ...more },
    });
  const stream = subscribing([]);
  const cut = await neverRead(url, "1.1", { ...stream, headers: { ...stream.headers, ...from(address) } });
  await expect.poll(() => metric(url, "dsrpc_live_streams")).toBe(1);
  for (const value of same) expect(await poll(value)).toMatch(/tooManyStreams.*maxStreamsPerAddress, 1/);
  for (const value of others) expect(await poll(value)).toMatch(/\{\}$/);
  expect(await poll(address, { user: "ann" })).toMatch(/\{\}$/);
  cut();
  await expect.poll(() => poll(address)).toMatch(/\{\}$/);
});

it("checks the name of the proxy's header", async () => {
  await expect(start({ trustedProxy: { header: "X-Real-IP: 1" } })).rejects.toThrow(/trustedProxy.header must be/);
});
