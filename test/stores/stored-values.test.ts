import { afterAll, beforeAll, expect, it } from "vitest";
import { add, column, fetchOf, first, records, remove, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const long = "t".repeat(62);
const wide = Array.from({ length: 10 }, (_, at) => `c${at}`);
const zone = process.env.TZ;
let app: TestServer;

beforeAll(async () => {
  process.env.TZ = "Asia/Tokyo";
  app = await serve({
    schema: `
      DO $$ BEGIN
        EXECUTE format('ALTER DATABASE %I SET timezone = ''America/New_York''', current_database());
        EXECUTE format('ALTER DATABASE %I SET datestyle = German', current_database());
        EXECUTE format('ALTER DATABASE %I SET extra_float_digits = -3', current_database());
      END $$;
      CREATE TABLE big (id bigint PRIMARY KEY, amount numeric(30,10), parent bigint, ratio float8);
      CREATE TABLE moment (id int PRIMARY KEY, day date, local timestamp, exact timestamptz);
      CREATE TABLE list (id int PRIMARY KEY, words text[], flags bool[], doc jsonb, plain json, bytes bytea);
      CREATE DOMAIN counted AS int NOT NULL;
      CREATE TABLE filled (id int PRIMARY KEY, n counted DEFAULT 10, note text DEFAULT 'none');
      CREATE TABLE "Order" ("Id" int PRIMARY KEY, "select" text, "a""b" text, "__proto__" text, "constructor" text, "$1" text);
      CREATE TABLE ${long}a (id int PRIMARY KEY);
      CREATE TABLE ${long}b (id int PRIMARY KEY REFERENCES ${long}a);
      CREATE TABLE pair (a text, b text, n int, PRIMARY KEY (a, b));
      CREATE TABLE made (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, q int, total int GENERATED ALWAYS AS (q * 2) STORED);
      CREATE TABLE odd (id uuid, place point, words tsvector, code varchar(3), price numeric(4,2));
      CREATE VIEW doubled AS SELECT id, q * 2 AS twice FROM made;
      CREATE MATERIALIZED VIEW unfilled AS SELECT 1 AS n WITH NO DATA;
      CREATE TABLE parted (id int PRIMARY KEY, n int CHECK (n > 0)) PARTITION BY RANGE (id);
      CREATE TABLE parted_low PARTITION OF parted FOR VALUES FROM (0) TO (10);
      CREATE TYPE urgency AS ENUM ('low', 'mid', 'high');
      CREATE TABLE tagged (id int PRIMARY KEY, tag text, level urgency);
      CREATE TABLE wide (${wide.map((name) => `${name} int`)});`,
  });
});
afterAll(async () => {
  if (zone === undefined) delete process.env.TZ;
  else process.env.TZ = zone;
  await app.close();
});

it("keeps every digit of a bigint and a decimal, also through a reference", async () => {
  const big = { id: "9007199254740993", amount: "12345678901234567890.0000000001", ratio: 0.1 + 0.2 };
  const result = await app.execute([
    add("big", big),
    add("big", { id: 1 }, { references: { parent: { request: 0, field: "id" } } }),
    fetchOf("big", { match: { amount: big.amount, id: big.id } }),
  ]);
  expect(result.responses.map(({ records }) => records)).toMatchObject([[big], [{ parent: big.id }], [big]]);
});

it("refuses a value that the column would round, cut or not understand, and names its field", async () => {
  for (const values of [{ price: "1.005" }, { price: "100" }, { code: "abcd" }, { id: "no-uuid" }, { place: "here" }]) {
    const result = await app.execute([
      add("odd", { code: "ok" }),
      add("odd", { code: "ok", ...values }),
      add("odd", { code: "ok", ...values }),
    ]);
    expect(result.responses[1]).toMatchObject({
      status: "validationError",
      errors: [{ field: Object.keys(values)[0] }],
    });
  }
  expect(await first(app.execute([fetchOf("odd", { match: { id: "no-uuid" } })]))).toMatchObject({
    status: "invalidRequest",
    message: expect.stringContaining('"id"'),
  });
});

it("stores and finds dates whatever the zones and the date style", async () => {
  const row = { id: 1, day: "2024-03-10", local: "2024-03-10T02:30:00.000000Z", exact: "2024-03-10T07:00:00.123456Z" };
  expect(await records(app.execute([add("moment", row), fetchOf("moment", { match: row })]))).toEqual([row]);
  expect(await app.sql`SELECT FROM moment WHERE day = '2024-03-10' AND local = '2024-03-10 02:30'`).toHaveLength(1);
});

it("holds old values to the microsecond", async () => {
  const exact = "2024-03-10T07:00:00.123456Z";
  const change = update("moment", { id: 2, day: "2025-01-01" }, { oldValues: { exact, local: null } });
  expect(statuses(await app.execute([add("moment", { id: 2, exact }), change]))).toEqual(["success", "success"]);
  await app.sql`UPDATE moment SET exact = exact + interval '1 microsecond' WHERE id = 2`;
  expect(await first(app.execute([change]))).toMatchObject({
    status: "conflict",
    records: [{ exact: "2024-03-10T07:00:00.123457Z" }],
  });
});

it("returns lists, JSON and bytes as they were, alone and in a merged insert, and takes them as old values", async () => {
  const rows = ["1", [], { a: 1 }].map((doc, id) => ({
    id,
    words: ["a", null, "NULL", 'x,"y\\'],
    flags: [true, false],
    doc,
    plain: doc,
    bytes: "AP9c",
  }));
  await records(app.execute([add("list", rows[0])]));
  await records(app.execute([add("list", rows[1]), add("list", rows[2])]));
  expect(await records(app.execute([fetchOf("list")]))).toEqual(rows);
  expect(statuses(await app.execute(rows.map((row) => update("list", row, { oldValues: row }))))).toEqual(
    Array(3).fill("success"),
  );
});

it("refuses to round a number inside JSON, but does not call a saved write a failure", async () => {
  await app.sql`INSERT INTO list (id, doc) VALUES (9, '{"n": 9007199254740993}')`;
  expect(await first(app.execute([fetchOf("list", { match: { id: 9 } })]))).toMatchObject({
    status: "failure",
    message: expect.stringMatching(/"doc".*text/),
  });
  const saved = await first(app.execute([update("list", { id: 9, flags: [] })]));
  expect(saved).toMatchObject({ status: "success", invalidateCache: true, message: expect.stringContaining('"doc"') });
  expect(saved.records[0]).not.toHaveProperty("doc");
});

it("gives absent fields their defaults in neighbouring adds, and null to those that say null", async () => {
  const result = await app.execute([
    add("filled", { id: 1 }),
    add("filled", { id: 2, note: null }),
    add("filled", { id: 3, note: null }),
  ]);
  expect(result.responses.map(({ records }) => Object.values(records[0]))).toEqual([
    [1, 10, "none"],
    [2, 10, null],
    [3, 10, null],
  ]);
});

it.each(["table", "records"] as const)("handles awkward names, as %s", async (recordFormat) => {
  const row = JSON.parse('{ "Id": 1, "select": "s", "a\\"b": "q", "__proto__": "p", "constructor": null, "$1": "d" }');
  const fetching = fetchOf("Order", { match: JSON.parse('{ "__proto__": "p" }'), sortBy: ['a"b'] });
  const result = await app.execute(
    [add("Order", row), update("Order", row, { oldValues: row }), fetching, remove("Order", { Id: 1 })],
    { recordFormat },
  );
  expect(result.responses.map(({ records }) => JSON.stringify(records))).toEqual(Array(4).fill(JSON.stringify([row])));
});

it("tells apart tables whose long names differ in the last byte", async () => {
  const fetching = fetchOf(`${long}b`, { additionalOutputs: [`other!${long}a.id`] });
  expect(await records(app.execute([add(`${long}a`, { id: 1 }), add(`${long}b`, { id: 1 }), fetching]))).toEqual([
    { id: 1, other: 1 },
  ]);
});

it("finds one row by a composite key, and refuses part of one", async () => {
  await app.sql`INSERT INTO pair VALUES ('x,y', 'z', 0), ('x', 'y,z', 0)`;
  expect(
    await column("n", app.execute([update("pair", { a: "x,y", b: "z", n: 1 }), fetchOf("pair", { sortBy: ["n"] })])),
  ).toEqual([0, 1]);
  expect(statuses(await app.execute([remove("pair", { a: "x" })]))).toEqual(["invalidRequest"]);
  expect(await records(app.execute([update("pair", { b: "new" }, { match: { a: "x", b: "y,z" } })]))).toEqual([
    { a: "x", b: "new", n: 0 },
  ]);
});

it("saves a fetched record that is sent back whole, generated columns and all", async () => {
  const [row] = await records(app.execute([add("made", { q: 1 })]));
  expect(await records(app.execute([update("made", { ...row, q: 4 }, { oldValues: row })]))).toEqual([
    { id: 1, q: 4, total: 8 },
  ]);
  expect(await first(app.execute([update("made", { id: 1 })]))).toMatchObject({ affectedRows: 1, records: [{ q: 4 }] });
  expect(await records(app.execute([fetchOf("doubled")]))).toEqual([{ id: 1, twice: 8 }]);
});

it("serves what can be served of keyless, partitioned and unpopulated tables", async () => {
  const odd = { place: "(1,2)", words: "'a' 'b'" };
  expect(
    await records(app.execute([add("odd", odd), fetchOf("odd", { match: odd, sortBy: ["place"], endRow: 5 })])),
  ).toMatchObject([odd]);
  expect(statuses(await app.execute([update("odd", { code: "x" }, { match: odd })]))).toEqual(["invalidRequest"]);
  expect(
    (await app.execute([add("parted", { id: 1, n: 1 }), add("parted", { id: 2, n: 0 })])).responses[1].errors,
  ).toMatchObject([{ field: "n" }]);
  expect(statuses(await app.execute([fetchOf("unfilled")]))).toEqual(["failure"]);
  expect(statuses(await app.execute([fetchOf("parted_low")]))).toEqual(["invalidRequest"]);
});

it("matches nulls by negation, wildcards as text, and enums in their declared order", async () => {
  await app.sql`INSERT INTO tagged VALUES (1, 'a', 'low'), (2, 'b', 'high'), (3, NULL, 'mid')`;
  const ids = (criteria) => column("id", app.execute([fetchOf("tagged", { criteria })]));
  expect(await ids(where("tag", "notEqual", "a"))).toEqual([2, 3]);
  expect(await ids(where("tag", "notInSet", ["a", null]))).toEqual([2]);
  expect(await ids({ operator: "not", criteria: [where("tag", "equals", "a")] })).toEqual([2, 3]);
  expect(await ids(where("level", "greaterThan", "low"))).toEqual([2, 3]);
  await app.sql`INSERT INTO tagged VALUES (4, 'a_c'), (5, 'abc'), (6, '5%'), (7, '50'), (8, ${"x\\"})`;
  expect([
    await ids(where("tag", "contains", "a_c")),
    await ids(where("tag", "contains", "5%")),
    await ids(where("tag", "endsWith", "x\\")),
  ]).toEqual([[4], [6], [8]]);
});

it("takes more values than PostgreSQL takes parameters", async () => {
  const adds = Array.from({ length: 7000 }, (_, at) => add("wide", Object.fromEntries(wide.map((name) => [name, at]))));
  const result = await app.execute(adds);
  expect(result.responses.map(({ records }) => records[0].c9)).toEqual(adds.map((_, at) => at));
  const criteria = where(
    "c0",
    "inSet",
    Array.from({ length: 70_000 }, (_, at) => at * 2),
  );
  expect((await first(app.execute([fetchOf("wide", { criteria, endRow: 1 })]))).totalRows).toBe(3500);
});
