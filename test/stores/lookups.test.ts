import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { createServer, type DSRequest } from "../../src/index.ts";
import { CallError } from "../../src/model/errors.ts";
import { type DatabaseProxy, startProxy } from "../support/peers/database-proxy.ts";
import { fetchOf, records } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let proxy: DatabaseProxy;
let server: TestServer["server"];

const codes = ["a", "A", "", "NULL", 'q"uote', "back\\slash", "{x,y}", " pad ", "日本"];
const uuid = (n: number) => `00000000-0000-0000-0000-00000000000${n}`;

beforeAll(async () => {
  app = await serve({
    schema: `
      CREATE TABLE item (id int PRIMARY KEY, tenant text NOT NULL, n text, cost int, gone date);
      INSERT INTO item SELECT i, 't' || i % 2, 'Item ' || i, i * 10, CASE WHEN i = 4 THEN date '2026-01-01' END FROM generate_series(1, 50) i;
      CREATE TABLE pair (code text, day date, p1 int, PRIMARY KEY (code, day));
      CREATE TYPE mood AS ENUM ('glad', 'sad');
      CREATE TABLE odd (id uuid, mood mood, tag char(3), amount numeric, PRIMARY KEY (id, mood, tag));
      INSERT INTO odd VALUES ('${uuid(1)}', 'glad', 'a', 1.5), ('${uuid(2)}', 'sad', 'abc', 2.5), ('${uuid(2)}', 'glad', 'a', 3);
      CREATE TABLE unkeyed AS SELECT * FROM item;
      CREATE TABLE secured (id int PRIMARY KEY);
      ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
      CREATE TABLE elder (id int PRIMARY KEY);
      CREATE TABLE heir () INHERITS (elder);
      ANALYZE;`,
  });
  for (const [at, code] of codes.entries()) await app.sql`INSERT INTO pair VALUES (${code}, '2026-01-01', ${at})`;
  proxy = await startProxy(app.database.url);
  const table = (id: string, rest = {}) => ({ id, autoDeriveSchema: true, ...rest });
  server = await createServer({
    database: proxy.url,
    log: { info() {}, warn() {}, error() {} },
    dataSources: [
      table("item"),
      table("guarded", {
        tableName: "item",
        tenantIdField: "tenant",
        implicitCriteria: { fieldName: "gone", operator: "isNull" },
        fields: [{ name: "cost", viewRequiresRole: "buyer" }],
      }),
      table("renamed", { tableName: "item", fields: [{ name: "label", nativeName: "n" }] }),
      table("secured"),
      table("elder"),
      table("pair"),
      table("odd"),
      table("misread", { tableName: "odd", fields: [{ name: "amount", type: "integer" }] }),
      table("unkeyed", { fields: [{ name: "id", primaryKey: true }] }),
    ],
  });
});
afterAll(async () => {
  await server.close();
  await proxy.close();
  await app.close();
});

const run = (request: DSRequest, options = {}) => server.execute({ requests: [request] }, options);
const item = (id: number, options = {}) => run(fetchOf("item", { match: { id } }), options);
const wasJoint = () => proxy.lastStatement.text.includes("WITH ORDINALITY");
const waiting = async () =>
  (await app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`).length;

it("sends fetches by key that arrive together as one statement", async () => {
  const found = await Promise.all([3, 99, 1, 3].map((id) => records(item(id))));
  expect(found.map((rows) => rows.map(({ n }) => n))).toEqual([["Item 3"], [], ["Item 1"], ["Item 3"]]);
  expect(proxy.lastStatement.parameters).toEqual(['{"3","99","1","3"}']);
  expect(found[0][0]).not.toBe(found[3][0]);
});

it("searches the index once for each, with a plan that PostgreSQL keeps", async () => {
  await Promise.all([1, 2].map((id) => item(id)));
  const { text } = proxy.lastStatement;
  await app.sql.begin(async (sql) => {
    await sql.unsafe(`SET LOCAL enable_seqscan = off; PREPARE joint AS ${text}`);
    for (let turn = 0; turn < 9; turn++) await sql.unsafe("EXECUTE joint('{1,2}')");
    const [{ custom_plans }] = await sql`SELECT custom_plans::int FROM pg_prepared_statements WHERE name = 'joint'`;
    const plan = await sql.unsafe("EXPLAIN EXECUTE joint('{1,2}')");
    expect([custom_plans, JSON.stringify(plan)]).toEqual([
      5,
      expect.stringMatching(/Nested Loop.*Index Cond: \(id = /),
    ]);
  });
});

it.each([
  ["no primary key", "unkeyed"],
  ["row security", "secured"],
  ["heirs", "elder"],
])("leaves a fetch alone if its table has %s, since it may then be slow", async (_, source) => {
  await Promise.all([1, 2].map((id) => records(run(fetchOf(source, { match: { id } })))));
  expect(proxy.lastStatement.text).toContain(source);
  expect(wasJoint()).toBe(false);
});

const anId = fc.constantFrom<unknown>(1, 2, 3, 4, 99, "7", 2 ** 40, "x");
const lookups = fc.oneof(
  fc.record({
    dataSource: fc.constantFrom("item", "guarded", "guarded", "renamed"),
    match: fc.record({ id: anId, cost: fc.constantFrom(10, 20) }, { requiredKeys: ["id"] }),
    outputs: fc.constantFrom(undefined, undefined, ["id"], ["cost", "id"]),
    endRow: fc.constantFrom(undefined, undefined, 0, 1),
  }),
  fc.record({
    dataSource: fc.constant("pair"),
    match: fc.record({
      code: fc.constantFrom(...codes, "none", "nul\0"),
      day: fc.constantFrom("2026-01-01", "2026-01-02"),
    }),
  }),
  fc.record({
    dataSource: fc.constantFrom("odd", "misread"),
    match: fc.record({
      id: fc.constantFrom(uuid(1), uuid(2), uuid(2), "no uuid"),
      mood: fc.constantFrom("glad", "sad"),
      tag: fc.constantFrom("a", "a  ", "abc", "abcd"),
    }),
  }),
);
const users = fc.record({
  id: fc.constant("u"),
  tenant: fc.constantFrom("t0", "t1"),
  roles: fc.constantFrom([], ["buyer"]),
});

// In a transaction a fetch is an ordinary statement, so the same request can be run both ways.
it("gives each caller what an ordinary fetch would, whatever the others ask and may see", async () => {
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(lookups, users), { minLength: 20, maxLength: 60 }), async (calls) => {
      const runAll = (isolation?: "serializable") =>
        Promise.all(
          calls.map(([rest, as]) => server.execute({ requests: [fetchOf(rest.dataSource, rest)], isolation }, { as })),
        );
      const ordinary = await runAll("serializable");
      expect(await runAll()).toEqual(ordinary);
      for (const { responses } of ordinary) outcomes.add(`${responses[0].status} ${responses[0].records.length}`);
    }),
    { seed: 3, numRuns: 25 },
  );
  expect([...outcomes].sort()).toEqual(["failure 0", "invalidRequest 0", "success 0", "success 1"]);
});

it("sees a write that was committed while an earlier statement of its kind was under way", async () => {
  proxy.delayMs = 200;
  const earlier = Promise.all([item(10), item(11)]);
  await app.sql`UPDATE item SET cost = 1 WHERE id = 10`;
  const [[row]] = await Promise.all([records(item(10)), item(11), earlier]);
  proxy.delayMs = 0;
  expect(row.cost).toBe(1);
});

it("lets one caller leave at once, and holds up neither its companions nor other tables", async () => {
  const leaving = new AbortController();
  const reason = new CallError("canceled", "Enough");
  const { staying } = await app.sql.begin(async (sql) => {
    await sql`LOCK item`;
    const left = item(1, { signal: leaving.signal }).catch((error) => error);
    const staying = records(item(2));
    expect(await records(run(fetchOf("pair", { match: { code: "a", day: "2026-01-01" } })))).toHaveLength(1);
    await expect.poll(waiting).toBe(1);
    leaving.abort(reason);
    expect(await left).toBe(reason);
    return { staying };
  });
  expect(await staying).toMatchObject([{ id: 2 }]);
});

it("cancels the statement when the last of its callers has left", async () => {
  const leaving = [new AbortController(), new AbortController()];
  await Promise.all([1, 2].map((id) => app.server.execute({ requests: [fetchOf("item", { match: { id } })] })));
  await app.sql.begin(async (sql) => {
    await sql`LOCK item`;
    const outcomes = leaving.map(({ signal }, id) =>
      app.server.execute({ requests: [fetchOf("item", { match: { id } })] }, { signal }).catch(({ name }) => name),
    );
    await expect.poll(waiting).toBe(1);
    for (const one of leaving) one.abort();
    expect(await Promise.all(outcomes)).toEqual(["AbortError", "AbortError"]);
    await expect.poll(waiting).toBe(0);
  });
});
