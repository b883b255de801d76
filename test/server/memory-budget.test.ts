import { once } from "node:events";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { gzipSync } from "node:zlib";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { type ServerOptions, sql } from "../../src/index.ts";
import { executePath, post } from "../support/http.ts";
import { Follower, follow, startNode } from "../support/live.ts";
import { framed, jsonQueue, jsonRequest, metric, neverRead, rawCall, subscribing } from "../support/raw-calls.ts";
import { add, custom, fetchOf, first, records, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";
import { transferClient } from "../support/transfer.ts";

const MiB = 2 ** 20;
let app: TestServer;
const waiting: (() => void)[] = [];

const operation = (operationId: string, rest: object) => ({ operationType: "custom", operationId, ...rest });
const open = { autoDeriveSchema: true, requiresAuthentication: false, live: true };
const dataSources = [
  {
    ...open,
    id: "wide",
    operationBindings: [
      { operationType: "update", allowMultiUpdate: true },
      operation("wait", { handler: () => new Promise<void>((resolve) => waiting.push(resolve)) }),
      operation("bump", { customSQL: () => sql`UPDATE wide SET n = n + 1 RETURNING *` }),
      operation("readAll", {
        async handler(_, context) {
          await context.sql`UPDATE wide SET n = n + 1`;
          await context.sql`SELECT * FROM wide`.catch(() => {});
        },
      }),
      operation("readEach", {
        async handler(_, context) {
          let length = 0;
          for (let id = 1; id <= 200; id++)
            for (const { body } of await context.sql`SELECT body FROM wide WHERE id = ${id}`) length += body.length;
          return { records: [{ length }] };
        },
      }),
      operation("make", { handler: () => ({ records: [{ body: "x".repeat(4 * MiB) }] }) }),
    ],
  },
  ...["doc", "padded", "giant", "grows"].map((id) => ({ ...open, id })),
];

// Under a budget of 8 MiB, one call has room for about 40 of the wide rows.
beforeAll(async () => {
  app = await serve({
    schema: `
      CREATE TABLE wide (id int PRIMARY KEY, n int, body text);
      INSERT INTO wide SELECT id, 0, repeat('w', 50000) FROM generate_series(1, 200) id;
      CREATE TABLE doc (id serial PRIMARY KEY, body text, data jsonb);
      CREATE TABLE padded (id serial PRIMARY KEY, n int, body text DEFAULT repeat('p', 500000));
      CREATE TABLE giant (id int PRIMARY KEY, n int, body text, data jsonb);
      INSERT INTO giant VALUES (1, 0, repeat('g', 3000000), NULL), (2, 0, 'small', NULL),
        (3, 0, NULL, (SELECT jsonb_agg('[]'::jsonb) FROM generate_series(1, 50000)));
      CREATE TABLE grows (id int PRIMARY KEY, body text)`,
    dataSources,
    limits: { maxMemoryBytes: 8 * MiB },
    smartclient: true,
    soap: true,
  });
});
afterAll(() => app.close());

const used = (url = app.url) => metric(url, "dsrpc_memory_used_bytes");
const drains = (url = app.url) => expect.poll(() => used(url)).toBe(0);
const release = () => {
  for (const resolve of waiting.splice(0)) resolve();
};

// However a test's calls ended, they have given everything back.
afterEach(async () => {
  release();
  await drains();
});

const authenticate = ({ headers }) => (headers.has("user") ? { id: headers.get("user") } : undefined);
const another = (limits: ServerOptions["limits"], more = {}) =>
  startNode({ database: app.database.url, dataSources, authenticate, limits, ...more });
const total = async () => (await app.sql`SELECT sum(n)::int FROM wide`)[0].sum;
const tooLarge = {
  code: 8,
  rawMessage: expect.stringMatching(/one call may have of the limit maxMemoryBytes, 8388608/),
};

const ways = {
  Connect: (body) => ({ body }),
  "Connect in chunks": (body) => ({ body, headers: { "transfer-encoding": "chunked" } }),
  "Connect's general path": (body) => ({ body, headers: { "content-type": "application/json; charset=UTF-8" } }),
  "Connect with gzip": (body) => ({
    body: gzipSync(body),
    headers: { "content-encoding": "gzip", "accept-encoding": "identity" },
  }),
  gRPC: (body) => ({ body: framed(body), headers: { "content-type": "application/grpc+json" } }),
  "gRPC with gzip": (body) => ({
    body: framed(gzipSync(body), 1),
    headers: { "content-type": "application/grpc+json", "grpc-encoding": "gzip", "grpc-accept-encoding": "identity" },
  }),
  "gRPC-Web": (body) => ({ body: framed(body), headers: { "content-type": "application/grpc-web+json" } }),
};

describe("requests", () => {
  it.each(Object.entries(ways))("are counted over %s, unpacked and as they cost once parsed", async (_, way) => {
    const send = (values: object) => rawCall(app.url, way(jsonQueue(jsonRequest("ADD", "doc", { values }))));
    expect(await send({ body: "a,[{".repeat(100_000) })).toContain("STATUS_SUCCESS");
    expect(await send({ body: "x".repeat(3 * MiB) })).toMatch(/tooLargeForMemory/);
    expect(await send({ data: Array(30_000).fill({}) })).toMatch(/tooLargeForMemory/);
  });

  it.each(Object.entries(ways))("count towards maxConcurrentBytes over %s", async (_, way) => {
    const { url } = await another({ maxConcurrentBytes: 150_000 });
    const call = way(jsonQueue(jsonRequest("CUSTOM", "wide", { operationId: "wait", values: { a: "x".repeat(1e5) } })));
    const held = rawCall(url, call);
    await expect.poll(() => waiting.length).toBe(1);
    expect(await rawCall(url, call)).toContain("maxConcurrentBytes");
    release();
    expect(await held).toContain("STATUS_SUCCESS");
  });

  const tiny = Buffer.alloc(100_000, Buffer.of(0x0a, 0));
  const list = JSON.stringify({ data: Array(30_000).fill({}) });
  it.each([
    ["binary", { body: tiny, headers: { "content-type": "application/proto" } }],
    ["binary gRPC", { body: framed(tiny), headers: { "content-type": "application/grpc" } }],
    ["a publish", { body: Buffer.from(list), path: "/dsrpc.v1.LiveService/Publish" }],
    ["a subscription", subscribing(Array(30_000).fill({}))],
    ["a subscription in gRPC", subscribing(Array(30_000).fill({}), "application/grpc+json")],
    ["SmartClient", { body: Buffer.from(list), path: "/smartclient/doc/add" }],
    [
      "SOAP",
      { body: Buffer.from(`<a>${"<b/>".repeat(30_000)}</a>`), path: "/soap", headers: { "content-type": "text/xml" } },
    ],
  ])("are refused where little would parse into much: %s", async (_, call) => {
    expect(await rawCall(app.url, call)).toContain("maxMemoryBytes");
  });

  it("give back what was sent of them when the connection is cut", async () => {
    for (const version of ["1.1", "2"] as const) {
      for (const type of ["application/json", "application/json; charset=UTF-8"]) {
        const headers = { "content-type": type, ...(version === "1.1" && { "content-length": MiB }) };
        const body = jsonQueue(jsonRequest("CUSTOM", "wide", { operationId: "wait", values: { a: "x".repeat(1e5) } }));
        const cut = await neverRead(app.url, version, { body, headers });
        await expect.poll(used).toBeGreaterThan(1e5);
        cut();
        await drains();
      }
    }
  });

  it.each(["application/connect+json", "application/grpc-web+json"])(
    "may not take for ever to arrive: %s",
    async (type) => {
      const { url } = await another({ slowRequestMs: 400, transferIdleMs: 400 });
      const { body, ...call } = subscribing([{ id: "x".repeat(1e5) }], type);
      await neverRead(url, "1.1", {
        ...call,
        body: body.subarray(0, -1),
        headers: { ...call.headers, "content-length": body.length },
      });
      await expect.poll(() => used(url), { interval: 10 }).toBeGreaterThan(1e5);
      await drains(url);
    },
  );

  it("give back what they hold when their time is up", async () => {
    await expect(app.execute([custom("wide", "wait")], { timeoutMs: 50 })).rejects.toMatchObject({ code: 4 });
  });
});

describe("rows", () => {
  it.each([
    ["a fetch", [fetchOf("wide")]],
    ["many small fetches", Array.from({ length: 200 }, (_, id) => fetchOf("wide", { match: { id } }))],
    ["one large row", [fetchOf("giant", { match: { id: 1 } })]],
    ["JSON that parses into much", [fetchOf("giant", { match: { id: 3 } })]],
    ["the first row of a page", [fetchOf("giant", { pageToken: "", endRow: 5 })]],
  ])("are refused for %s", async (_, requests) => {
    await expect(app.execute(requests)).rejects.toMatchObject(tooLarge);
    await expect(app.server.execute({ requests })).rejects.toMatchObject({ reason: "tooLargeForMemory" });
  });

  it("fail only their own lookup among several that are sent as one", async () => {
    const lookups = [1, 2].map((id) => app.server.execute({ requests: [fetchOf("giant", { match: { id } })] }));
    expect(await Promise.allSettled(lookups)).toMatchObject([
      { reason: { reason: "tooLargeForMemory" } },
      { value: { responses: [{ records: [{ body: "small" }] }] } },
    ]);
  });

  it.each([undefined, "serializable"] as const)("end a page by key early, and lose none (%s)", async (isolation) => {
    const pages: unknown[][] = [];
    for (let pageToken: string | undefined = ""; pageToken !== undefined; ) {
      const page = await first(app.execute({ requests: [fetchOf("wide", { pageToken, endRow: 150 })], isolation }));
      pages.push(page.records.map(({ id }) => id));
      pageToken = page.nextPageToken;
    }
    expect(pages.length).toBeGreaterThan(3);
    expect(pages.flat()).toEqual(Array.from({ length: 200 }, (_, at) => at + 1));
  });

  it("are counted as one page for a handler that reads page by page", async () => {
    expect(await records(app.execute([custom("wide", "readEach")]))).toEqual([{ length: 200 * 50_000 }]);
  });

  it("go through exports and imports that are larger than the budget", async () => {
    const client = await transferClient(app.url);
    const file = await client.text("wide", { outputs: ["body"] });
    expect(file.length).toBeGreaterThan(8 * MiB);
    expect(await client.send("doc", file, { dryRun: true })).toMatchObject({ added: 200 });
    await expect(client.text("giant")).rejects.toMatchObject({ reason: "tooLargeForMemory" });
    const exploding = JSON.stringify([{ data: Array(50_000).fill([]) }]);
    await expect(client.send("doc", exploding, { format: "json" })).rejects.toThrow(/maxMemoryBytes/);
  });
});

it("keeps no more cells of a CSV row than a file can have columns", async () => {
  const { send } = await transferClient(app.url);
  const { rejected } = await send("doc", `body\nfirst${",".repeat(200_000)}last\n`);
  expect(rejected).toMatchObject([{ row: 2, errors: [{ message: "Has more than 16384 cells" }] }]);
});

describe("a write whose records do not fit", () => {
  const all = { criteria: { fieldName: "id", operator: "notNull" } };
  const leftOut = { status: "success", invalidateCache: true, message: expect.stringContaining("maxMemoryBytes") };

  it.each([
    ["an update", [update("wide", { n: 7 }, all)]],
    ["the app's SQL", [custom("wide", "bump")]],
  ])("succeeds with fewer, where %s has committed by itself", async (_, requests) => {
    const before = await total();
    const response = await first(app.execute(requests));
    expect(response).toMatchObject({ ...leftOut, affectedRows: 200 });
    expect(response.records.length).toBeLessThan(200);
    expect(await total()).toBeGreaterThan(before);
  });

  it.each([
    ["by key", update("giant", { id: 1, n: 1 })],
    ["by criteria", update("wide", { body: "w".repeat(1.5e6) }, { match: { n: -1 } })],
  ])("says how many rows it changed even with no record: %s", async (_, request) => {
    await app.sql`INSERT INTO wide VALUES (0, -1, '')`;
    onTestFinished(async () => void (await app.sql`DELETE FROM wide WHERE id = 0`));
    expect(await first(app.execute([request]))).toMatchObject({ ...leftOut, affectedRows: 1, records: [] });
  });

  it("succeeds with fewer in a chain of adds", async () => {
    const { responses } = await app.execute(Array.from({ length: 10 }, (_, n) => add("padded", { n })));
    expect(responses[0]).toMatchObject({ status: "success", records: [{ n: 0 }] });
    expect(responses[9]).toMatchObject({ ...leftOut, affectedRows: 1, records: [] });
    expect(await app.sql`DELETE FROM padded RETURNING id`).toHaveLength(10);
  });

  it("succeeds without the records that its handler made", async () => {
    expect(await first(app.execute([custom("wide", "make")]))).toMatchObject({ ...leftOut, records: [] });
  });

  it.each([
    ["in a queue", { requests: [update("wide", { n: 99 }, all), fetchOf("doc", { endRow: 0 })] }],
    ["in a chain with a key", { requests: Array(10).fill(add("padded", { n: 1 })), idempotencyKey: "k" }],
    ["in a handler, which cannot catch that", { requests: [custom("wide", "readAll")] }],
  ])("is refused and rolled back %s", async (_, queue) => {
    const before = await total();
    await expect(app.execute(queue)).rejects.toMatchObject(tooLarge);
    expect([await total(), await app.sql`SELECT id FROM padded`]).toEqual([before, []]);
  });

  it("is still a success when it is repeated on a node with less memory", async () => {
    const queue = { requests: [update("giant", { id: 1, n: 5 })], idempotencyKey: "repeat" };
    await (await another({})).server.execute(queue);
    expect(await first(app.server.execute(queue))).toMatchObject(leftOut);
  });
});

describe("while memory is short", () => {
  it("refuses large calls and one user's flood, and takes others' small calls", async () => {
    const { url } = await another({ maxMemoryBytes: 4 * MiB });
    const hold = (size: number) =>
      rawCall(url, {
        body: jsonQueue(jsonRequest("CUSTOM", "wide", { operationId: "wait", values: { a: "x".repeat(size) } })),
        headers: { user: "hog" },
      });
    const held = [hold(1e6)];
    await expect.poll(() => waiting.length).toBe(1);
    expect(await hold(1e5)).toMatch(/serverBusy.*maxMemoryBytes/);
    held.push(...Array.from({ length: 40 }, () => hold(15_000)));
    expect(await Promise.race(held)).toContain("serverBusy");
    const body = jsonQueue(jsonRequest("FETCH", "giant", { match: { id: 2 } }));
    expect(await rawCall(url, { body, headers: { user: "ann" } })).toContain("STATUS_SUCCESS");
    expect(await metric(url, "dsrpc_memory_refusals_total")).toBeGreaterThan(1);
    const releasing = setInterval(release, 10);
    await Promise.all(held).finally(() => clearInterval(releasing));
    await drains(url);
  });
});

describe("a reply", () => {
  const body = jsonQueue(jsonRequest("FETCH", "wide"));

  it.each([
    ["HTTP/1.1", "1.1", [ways.Connect(body)]],
    ["HTTP/1.1, behind a stream", "1.1", [subscribing([]), ways.Connect(body)]],
    ["HTTP/2", "2", [ways.Connect(body)]],
    ["gRPC", "2", [ways.gRPC(body)]],
    ["gRPC-Web", "1.1", [ways["gRPC-Web"](body)]],
  ] as const)("counts until it is read, and is dropped if it never is: %s", async (_, version, calls) => {
    const { url } = await another({ slowRequestMs: 400 });
    await neverRead(url, version, ...calls);
    await expect.poll(() => used(url), { interval: 10 }).toBeGreaterThan(9 * MiB);
    await drains(url);
    expect(await metric(url, "dsrpc_calls_running")).toBe(0);
  });

  it("is given back when a connection with several calls on it is cut", async () => {
    const { url } = await another({});
    const cut = await neverRead(url, "1.1", ways.Connect(body), ways.Connect(body));
    await expect.poll(() => used(url)).toBeGreaterThan(18 * MiB);
    cut();
    await drains(url);
  });

  it("reaches a caller who takes longer than the limit, but keeps reading", async () => {
    const { url } = await another({ slowRequestMs: 1000 });
    const request = http.request(url + executePath, {
      method: "POST",
      headers: { "content-type": "application/json" },
    });
    const [response] = await once(request.end(jsonQueue(...Array(3).fill(jsonRequest("FETCH", "wide")))), "response");
    let size = 0;
    for await (const chunk of response) {
      size += chunk.length;
      await sleep(chunk.length / 16_000);
    }
    expect(size).toBe(Number(response.headers["content-length"]));
  });
});

describe("streams", () => {
  const watch = (dataSource: string, rest = {}) => [{ id: "w", watch: { dataSource, ...rest } }];

  it("refuse a watch whose first rows could never fit, and keep the others", async () => {
    const follower = await follow(app.url, [...watch("wide"), { id: "small", watch: { dataSource: "grows" } }]);
    expect(follower.all("error")).toMatchObject([{ reason: "tooLargeForMemory" }]);
    expect(follower.cursors.has("small")).toBe(true);
    follower.close();
  });

  it("count a result that identical watches keep once, and end a watch that outgrows the budget", async () => {
    await app.sql`INSERT INTO grows VALUES (1, repeat('a', 500000))`;
    const followers = [];
    for (let count = 0; count < 10; count++) followers.push(await follow(app.url, watch("grows", { endRow: 50 })));
    await expect.poll(async () => Math.round((await used()) / MiB)).toBe(1);
    await app.sql`INSERT INTO grows SELECT id, repeat('a', 500000) FROM generate_series(2, 6) id`;
    for (const follower of followers) {
      await expect.poll(() => follower.all("error")).toMatchObject([{ reason: "tooLargeForMemory" }]);
      follower.close();
    }
    await app.sql`DELETE FROM grows`;
  });

  it("count a message once, however many get it", async () => {
    const followers = await Promise.all(Array.from({ length: 20 }, () => follow(app.url, [{ id: "c", channel: "c" }])));
    for (const n of [1, 2]) await app.server.publish({ channels: ["c"], data: String(n).repeat(200_000) });
    for (const follower of followers) {
      await expect.poll(() => follower.data().length).toBe(2);
      follower.close();
    }
  });

  it.each([
    ["1.1", "application/connect+json"],
    ["2", "application/grpc+json"],
  ] as const)("may stall until memory is short, and then make way: HTTP/%s", async (version, type) => {
    const { url } = await another({ maxMemoryBytes: 64 * MiB, slowRequestMs: 200 });
    await neverRead(url, version, subscribing(watch("wide"), type));
    await expect.poll(() => used(url)).toBeGreaterThan(28 * MiB);
    await sleep(500);
    const follower = new Follower(watch("wide"));
    await expect(follower.resume(url)).rejects.toThrow(/at its limit maxMemoryBytes/);
    await drains(url);
    expect((await follower.resume(url)).rows()).toHaveLength(200);
    follower.close();
    await drains(url);
  });

  it("cut off readers who fall behind when their buffers together fill the budget", async () => {
    const { server } = await another({ maxMemoryBytes: 4 * MiB });
    const events = server.subscribe([{ id: "c", channel: "behind" }])[Symbol.asyncIterator]();
    await events.next();
    const keepingUp = server.subscribe([{ id: "c", channel: "behind" }])[Symbol.asyncIterator]();
    await keepingUp.next();
    for (let count = 0; count < 12; count++) {
      const next = keepingUp.next();
      await server.publish({ channels: ["behind"], data: "m".repeat(200_000) });
      expect((await next).value.message.sequence).toBe(count + 1);
    }
    await expect(events.next()).rejects.toMatchObject({
      reason: "slowConsumer",
      message: expect.stringContaining("maxMemoryBytes"),
    });
  });

  it("give back what a poll held", async () => {
    const reply = await post(`${app.url}/dsrpc.v1.LiveService/Poll`, { subscriptions: watch("wide", { endRow: 10 }) });
    expect(reply.json.events.flatMap(({ changes }) => changes?.upserted ?? [])).toHaveLength(10);
  });
});

it("is half of the heap by default, and is checked when it is set", async () => {
  const { url } = await another({});
  expect(await metric(url, "dsrpc_memory_limit_bytes")).toBe(Math.floor(getHeapStatistics().heap_size_limit / 2));
  expect(await metric((await another({ maxMemoryBytes: 2 ** 33 })).url, "dsrpc_memory_limit_bytes")).toBe(2 ** 33);
  await expect(another({ maxMemoryBytes: 512 })).rejects.toThrow(/maxMemoryBytes must be a whole number of bytes/);
});
