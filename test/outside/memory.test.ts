import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { createProject, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import {
  framed,
  jsonQueue,
  jsonRequest,
  metric,
  neverRead,
  type RawCall,
  rawCall,
  subscribing,
} from "../support/raw-calls.ts";

const MiB = 2 ** 20;
const columns = Array.from({ length: 40 }, (_, at) => `id + ${at} AS a_column_with_a_long_name_${at}`);
const tables = {
  wide: "SELECT id, 0 AS n, repeat(md5(id::text), 3200) AS body FROM generate_series(1, 10000) id",
  unicode:
    "SELECT id, repeat('x', 100000) || CASE WHEN id = 1 THEN '€' ELSE '' END AS body FROM generate_series(1, 3000) id",
  escaped: "SELECT id, repeat(chr(1), 100000) AS body FROM generate_series(1, 2000) id",
  quoted: `SELECT id, repeat('"', 100000) || '€' AS body FROM generate_series(1, 2000) id`,
  narrow: `SELECT id, ${columns} FROM generate_series(1, 100000) id`,
  nested: "SELECT id, ('[' || repeat('{},', 20000) || '{}]')::json AS data FROM generate_series(1, 1000) id",
  numbers: "SELECT id, array_fill(1, ARRAY[20000]) AS data FROM generate_series(1, 1000) id",
  giant: "SELECT 1 AS id, repeat('x', 400000000) AS a, repeat('y', 400000000) AS b",
  medium: "SELECT id, repeat(md5(id::text), 32) AS body FROM generate_series(1, 10000) id",
  doc: "SELECT 0 AS id, ''::text AS body, '{}'::jsonb AS data",
};
let database: Awaited<ReturnType<typeof createDatabase>>;

beforeAll(async () => {
  const schema = Object.entries(tables).map(
    ([name, rows]) => `CREATE TABLE ${name} AS ${rows}; ALTER TABLE ${name} ADD PRIMARY KEY (id);`,
  );
  database = await createDatabase(
    `${schema.join("")} CREATE SEQUENCE ids; ALTER TABLE doc ALTER id SET DEFAULT nextval('ids')`,
  );
}, 300_000);
afterAll(() => database.drop());

const times = <T>(count: number, make: (at: number) => T) => Array.from({ length: count }, (_, at) => make(at));
const fetching = (source: string, rest = {}) => jsonRequest("FETCH", source, { endRow: 100_000, ...rest });
const adding = (values: object) => jsonQueue(jsonRequest("ADD", "doc", { values }));
const grpc = (body: Buffer, type = "application/grpc+json") => ({
  body: framed(body),
  headers: { "content-type": type },
});
const binary = (body: Buffer) => ({ body, headers: { "content-type": "application/proto" } });
const asTable = (request: object) =>
  Buffer.from(JSON.stringify({ requests: [request], recordFormat: "RECORD_FORMAT_TABLE" }));
const importing = (format: string, file: string) => ({
  path: `/dsrpc/import?dataSource=doc&format=${format}&dryRun=true`,
  body: Buffer.from(file),
});
/** From a size that fits to the largest that a request can be. */
const growing = (make: (size: number) => RawCall) => [1, 1.5, 2, 3, 15].map((size) => make(size * MiB));

/** The calls of one round are sent at once. A page by key takes all the memory that one call can get. */
const loads: Record<string, () => RawCall[][]> = {
  ...Object.fromEntries(
    ["wide", "unicode", "escaped", "quoted", "narrow", "nested", "numbers", "giant"].map((source) => [
      `the largest pages of ${source} rows`,
      () => {
        const page = fetching(source, { pageToken: "" });
        const calls = [{ body: jsonQueue(fetching(source)) }, { body: jsonQueue(page) }, { body: asTable(page) }];
        return [...calls, grpc(jsonQueue(page)), grpc(asTable(page))].map((call) => [call]);
      },
    ]),
  ),
  "many medium fetches": () => [times(80, () => ({ body: jsonQueue(fetching("medium")) }))],
  "a queue of many fetches": () => [
    [{ body: jsonQueue(...times(10_000, (id) => fetching("wide", { match: { id } }))) }],
  ],
  "many long queues": () => [
    times(20, () => ({ body: jsonQueue(...times(10_000, () => fetching("doc", { endRow: 0 }))) })),
  ],
  "large packed requests": () => {
    const body = gzipSync(adding({ body: "x".repeat(15 * MiB) }));
    return [times(60, () => ({ body, headers: { "content-encoding": "gzip" } }))];
  },
  "JSON that parses into much": () =>
    [{}, [], 0].flatMap((item) =>
      growing((size) => ({ body: adding({ data: Array(Math.floor(size / 3)).fill(item) }) })).map((call) => [
        call,
        call,
      ]),
    ),
  "many empty requests": () =>
    [
      ...growing((size) => ({ body: Buffer.from(`{"requests":[${"{},".repeat(size / 3)}{}]}`) })),
      ...growing((size) => binary(Buffer.alloc(size / 2, Buffer.of(0x0a, 0)))),
    ].map((call) => [call]),
  "XML and forms that parse into much": () =>
    [
      ...growing((size) => ({
        path: "/soap",
        headers: { "content-type": "text/xml" },
        body: Buffer.from(`<a>${"<b/>".repeat(size / 4)}</a>`),
      })),
      ...growing((size) => ({
        path: "/smartclient",
        body: Buffer.from(`<request>${"<b/>".repeat(size / 4)}</request>`),
      })),
      ...growing((size) => ({
        path: "/smartclient",
        headers: { "content-type": "application/x-www-form-urlencoded" },
        body: Buffer.from(times(size / 16, (at) => `${at}.a.b.c=`).join("&")),
      })),
    ].map((call) => [call]),
  "imports of large records beside fetches": () =>
    [
      importing("json", `[{"data":[${"{},".repeat(5 * MiB)}{}]}]`),
      importing("csv", `body\n${",".repeat(15 * MiB)}\n`),
      importing("csv", `body\n${`${"x".repeat(15 * MiB)}\n`.repeat(3)}`),
    ].map((call) => [...times(8, () => call), ...times(10, () => ({ body: jsonQueue(fetching("medium")) }))]),
  "exports beside fetches": () => {
    const exporting = (dataSource: string) => ({
      ...grpc(Buffer.from(JSON.stringify({ fetch: { dataSource }, format: "json" }))),
      path: "/dsrpc.v1.DataService/Export",
    });
    return [
      [
        ...["giant", "nested", "medium", "unicode"].map(exporting),
        ...times(30, () => ({ body: jsonQueue(fetching("medium")) })),
      ],
    ];
  },
  "many polls": () => {
    const body = Buffer.from(JSON.stringify({ subscriptions: [{ id: "w", watch: { dataSource: "medium" } }] }));
    return [times(60, () => ({ body, path: "/dsrpc.v1.LiveService/Poll" }))];
  },
};

async function startNode() {
  const project = createProject({ "dsrpc.config.ts": "export default { smartclient: true, soap: true };" });
  const node = await startCli(["serve", project, "--port", "0", "--live", "--database", database.url], {
    NODE_OPTIONS: "--max-old-space-size=512",
  });
  onTestFinished(() => void node.kill());
  const small = () => rawCall(node.url, { body: jsonQueue(fetching("doc", { match: { id: 0 } })) });
  return { ...node, small };
}

it.each(Object.entries(loads))("survives %s in a heap of 512 MB", { timeout: 300_000 }, async (_, load) => {
  const node = await startNode();
  for (const round of load()) {
    const replies = Promise.all(round.map((call) => rawCall(node.url, call)));
    const small = await node.small();
    // Each call has succeeded or been refused, or was read and found to make no sense.
    for (const reply of await replies) expect(reply).toMatch(/x-request-id/);
    expect(node.output.stderr).not.toMatch(/out of memory|unexpectedly/);
    expect([small, await node.small()]).toEqual(Array(2).fill(expect.stringContaining("STATUS_SUCCESS")));
  }
  await expect.poll(() => metric(node.url, "dsrpc_memory_used_bytes")).toBe(0);
});

it.each([
  ["watchers", "1.1", subscribing([{ id: "w", watch: { dataSource: "medium", sortBy: ["body"] } }])],
  ["gRPC watchers", "2", subscribing([{ id: "w", watch: { dataSource: "medium" } }], "application/grpc+json")],
  ["gRPC callers", "2", grpc(jsonQueue(fetching("medium")))],
] as const)("survives 100 %s who read nothing", { timeout: 300_000 }, async (_, version, call) => {
  const node = await startNode();
  for (let count = 0; count < 100; count++) await neverRead(node.url, version, call);
  await expect.poll(() => metric(node.url, "dsrpc_memory_refusals_total"), { timeout: 60_000 }).toBeGreaterThan(10);
  expect(await node.small()).toContain("STATUS_SUCCESS");
});
