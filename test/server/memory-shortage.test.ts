import { afterAll, beforeAll, expect, it } from "vitest";
import { Follower, follow, startNode, until } from "../support/live.ts";
import { jsonQueue, jsonRequest, metric, rawCall } from "../support/raw-calls.ts";
import { add, custom, fetchOf } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const MiB = 2 ** 20;
const waiting: (() => void)[] = [];
const open = { autoDeriveSchema: true, requiresAuthentication: false, live: true };
const operation = (operationId, handler) => ({ operationType: "custom", operationId, handler });
const counted = [{ fieldName: "n", value: ({ responses }) => responses[0].records.length }];
const dataSources = [
  {
    ...open,
    id: "wide",
    operationBindings: [
      operation("wait", () => new Promise<void>((resolve) => waiting.push(resolve))),
      operation("make", () => ({ records: [{ body: "x".repeat(4 * MiB) }] })),
    ],
  },
  { ...open, id: "tally", operationBindings: [{ operationType: "add", operationId: "count", values: counted }] },
  { ...open, id: "grows" },
];

let app: TestServer;
beforeAll(async () => {
  app = await serve({
    schema: `CREATE TABLE wide (id int PRIMARY KEY, body text);
      INSERT INTO wide SELECT id, repeat('w', 50000) FROM generate_series(1, 200) id;
      CREATE TABLE tally (id serial PRIMARY KEY, n int);
      CREATE TABLE grows (id int PRIMARY KEY, body text);
      INSERT INTO grows SELECT id, '' FROM generate_series(1, 200) id`,
    dataSources,
    limits: { maxMemoryBytes: 8 * MiB },
  });
});
afterAll(() => app.close());

const used = () => metric(app.url, "dsrpc_memory_used_bytes");

it("saves nothing that was worked out from records that were left out", async () => {
  const { responses } = await app.execute([custom("wide", "make"), add("tally", {}, { operationId: "count" })]);
  expect(responses[1]).toMatchObject({ status: "failure", message: expect.stringContaining("maxMemoryBytes") });
  expect(await app.sql`SELECT FROM tally`).toHaveLength(0);
});

it("does not repeat a page without its rows", async () => {
  const requests = [add("tally", { n: 5 }), fetchOf("wide", { pageToken: "", endRow: 100 })];
  const roomy = await startNode({ database: app.database.url, dataSources });
  await roomy.server.execute({ requests, idempotencyKey: "k" });
  await expect(app.server.execute({ requests, idempotencyKey: "k" })).rejects.toThrow(/saved earlier/);
});

it("fails a watch that can never fit, and serves the rest of its stream, on a node that is in use", async () => {
  const body = jsonQueue(jsonRequest("CUSTOM", "wide", { operationId: "wait", values: { a: "x".repeat(300_000) } }));
  const held = rawCall(app.url, { body });
  await expect.poll(() => waiting.length).toBe(1);
  const follower = new Follower(["tally", "wide"].map((id) => ({ id, watch: { dataSource: id } })));
  await follower.resume(app.url);
  expect([follower.all("changes").length, follower.all("error").length]).toEqual([1, 1]);
  follower.close();
  waiting.pop()?.();
  await held;
});

it("ends a stream whose results grow past the budget bit by bit", async () => {
  const watches = Array.from({ length: 200 }, (_, at) => ({
    id: `w${at}`,
    watch: { dataSource: "grows", match: { id: at + 1 }, endRow: 5 },
  }));
  const follower = await follow(app.url, watches);
  let ended: Error | undefined;
  follower.ended.then((error) => (ended = error));
  for (let at = 0; at < 200 && !ended; at += 10) {
    await app.sql`UPDATE grows SET body = repeat('a', 15000) WHERE id > ${at} AND id <= ${at + 10}`;
    await until(() => expect(ended ?? follower.rows(`w${at + 9}`)[0].body).toBeTruthy());
  }
  expect(ended?.message).toMatch(/maxMemoryBytes/);
  await expect.poll(used).toBe(0);
});
