import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { createCache, createResultSet, type Description, fetchSchema } from "../../src/client.ts";
import { connect, eventually, listen, rejection } from "../support/client.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let schema: Description;
const derived = { autoDeriveSchema: true };

beforeAll(async () => {
  app = await serve({
    schema: `
      CREATE TYPE level AS ENUM ('low', 'mid', 'high');
      CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
      CREATE TABLE word (id serial PRIMARY KEY, plain text COLLATE "C", english text COLLATE "en-x-icu",
        turkish text COLLATE "tr-x-icu", blind text COLLATE blind, padded char(4), accented text COLLATE "C",
        level level, price numeric, small float4, secret int);
      INSERT INTO word (plain, english, turkish, blind, padded, accented, level, price, small)
        SELECT t, t, t, t, t, translate(t, 'aA', 'éÉ'), (enum_range(NULL::level))[n % 4], n / 2.0, n / 10.0
        FROM unnest(ARRAY['a', 'A', 'b', 'B', 'ab', 'I', 'i', 'a ', '', NULL]) WITH ORDINALITY AS _(t, n);
      CREATE TABLE shelf (id serial PRIMARY KEY, name text);
      CREATE TABLE item (id serial PRIMARY KEY, shelf_id int REFERENCES shelf ON DELETE CASCADE, rank int, name text);
      CREATE TABLE many AS SELECT n AS id, n AS rank, 'row' AS name FROM generate_series(1, 200) n;
      ALTER TABLE many ADD PRIMARY KEY (id);`,
    dataSources: [
      { id: "word", ...derived, fields: [{ name: "secret", canView: false }] },
      { id: "shelf", ...derived },
      { id: "item", ...derived, fields: [{ name: "shelf", includeFrom: "shelf.name" }] },
      {
        id: "many",
        ...derived,
        operationBindings: [
          {
            operationType: "update",
            operationId: "withShelf",
            async handler(_request, { run, runDefault, addRelatedUpdate }) {
              const { records } = await run({ dataSource: "shelf", operationType: "add", values: { name: "related" } });
              addRelatedUpdate({ dataSource: "shelf", operationType: "add", records });
              return runDefault();
            },
          },
        ],
      },
      { id: "uncounted", tableName: "many", progressiveLoading: true, ...derived },
      {
        id: "low",
        tableName: "many",
        implicitCriteria: { fieldName: "rank", operator: "lessThan", value: 3 },
        ...derived,
      },
    ],
  });
  schema = await fetchSchema({ url: app.url });
});
afterAll(() => app.close());

const client = (options = {}) => connect(schema, app.url, options);
// biome-ignore lint/suspicious/noExplicitAny: the types have tests of their own
const resultSet = (source, query = {}): any => createResultSet(source, query);
const column = (records, name: string) => [...records].map((record) => record[name]);
const shows = (set, name: string, values: unknown[]) =>
  eventually(() =>
    expect([set.getSnapshot().status, column(set.getSnapshot().rows.values(), name)]).toEqual(["ready", values]),
  );

async function newShelf(db, names: string[]) {
  const shelf = await db.shelf.add({ name: "new" });
  const items = await db.queue((q) => names.map((name, rank) => q.item.add({ shelf_id: shelf.id, name, rank })));
  return { shelf, items };
}

describe("a result set", () => {
  it.each(["many", "uncounted"])("loads each page of %s once, when it is asked for", async (id) => {
    const { db, proxy } = await client();
    const set = resultSet(db[id], { sortBy: ["id"], pageSize: 20 });
    const [a, b] = await Promise.all([set.getRange(45, 48), set.getRange(50, 52)]);
    expect(column([...a, ...b, ...(await set.getRange(40, 41))], "id")).toEqual([46, 47, 48, 51, 52, 41]);
    expect([set.getSnapshot().rows.size, proxy.count("Execute")]).toEqual([20, 1]);
    expect(column(await set.getRange(198, 500), "id")).toEqual([199, 200]);
    expect([await set.getRange(300, 310), set.getSnapshot().totalRows]).toEqual([[], 200]);
  });

  it("narrows and sorts complete rows with no call, and asks when they widen", async () => {
    const { db, proxy } = await client();
    const { shelf } = await newShelf(db, ["Oak", "oat", "Pine"]);
    const where = { shelf_id: shelf.id };
    const set = resultSet(db.item, { where });
    listen(set);
    await shows(set, "name", ["Oak", "oat", "Pine"]);
    const calls = proxy.calls.length;
    set.setQuery({ where, match: { name: "oak" }, textMatchStyle: "substring" });
    await shows(set, "name", ["Oak"]);
    set.setQuery({ where: { ...where, name: { iContains: "oa" } }, sortBy: ["-rank"] });
    await shows(set, "name", ["oat", "Oak"]);
    expect(proxy.calls).toHaveLength(calls);
    set.setQuery({ where: { name: "Pine" } });
    await shows(set, "name", ["Pine"]);
    expect(proxy.calls).toHaveLength(calls + 1);
  });

  it("takes in writes with no fetch, and follows related records and cascades", async () => {
    const { db, proxy } = await client();
    const { shelf, items } = await newShelf(db, ["a", "b", "c"]);
    const set = resultSet(db.item, { where: { shelf_id: shelf.id, rank: { lessThan: 10 } }, sortBy: ["rank"] });
    listen(set);
    await shows(set, "name", ["a", "b", "c"]);
    const calls = proxy.calls.length;
    await db.queue((q) => [
      q.item.add({ shelf_id: shelf.id, name: "d", rank: -1 }),
      q.item.update(items[0], { rank: 5 }),
      q.item.update(items[1], { rank: 10 }),
      q.item.remove(items[2]),
    ]);
    await shows(set, "name", ["d", "a"]);
    expect(proxy.calls).toHaveLength(calls + 1);
    await db.item.update(items[0], { id: 9000 });
    await eventually(() => expect(column(set.getSnapshot().rows.values(), "id")[1]).toBe(9000));
    await db.shelf.update(shelf, { name: "renamed" });
    await shows(set, "shelf", ["renamed", "renamed"]);
    await db.shelf.remove(shelf);
    await shows(set, "name", []);
  });

  it("patches a partly loaded row in place, and reloads when rows may have moved or left", async () => {
    const { db, proxy } = await client();
    const [set, low] = [resultSet(db.many, { sortBy: ["rank"], pageSize: 2 }), resultSet(db.low)];
    listen(set);
    await shows(set, "id", [1, 2]);
    await db.many.update(1, { name: "first" });
    await shows(set, "name", ["first", "row"]);
    expect(proxy.count("Execute")).toBe(2);
    listen(low);
    await shows(low, "id", [1, 2]);
    await db.low.update(2, { rank: 500 });
    await shows(low, "id", [1]);
    set.invalidate();
    await shows(set, "id", [1, 3]);
  });

  it("takes in a handler's related updates with no fetch", async () => {
    const { db, proxy } = await client();
    const set = resultSet(db.shelf, { where: { name: "related" } });
    listen(set);
    await shows(set, "name", []);
    await db.many.update(100, { name: "row" }, { operationId: "withShelf" });
    await shows(set, "name", ["related"]);
    expect(proxy.count("Execute")).toBe(2);
  });

  it("does not go back to an older record when a reply comes late, or comes again for a key", async () => {
    let late: Promise<void> | undefined;
    const delaying: typeof fetch = async (url, init) => {
      const [response, wait] = [fetch(url, init), late];
      late = undefined;
      return Promise.all([response, wait]).then(() => response);
    };
    const { db } = await client({ fetch: delaying });
    const { id } = await db.shelf.add({ name: "new" });
    const set = resultSet(db.shelf, { where: { id } });
    listen(set);
    await shows(set, "name", ["new"]);

    let release = () => {};
    late = new Promise((resolve) => {
      release = resolve;
    });
    const first = db.shelf.update(id, { name: "first" });
    await eventually(async () => expect(await app.sql`SELECT FROM shelf WHERE name = 'first'`).toHaveLength(1));
    await db.shelf.update(id, { name: "second" });
    release();
    await first;
    await shows(set, "name", ["second"]);

    const keyed = () => db.shelf.update(id, { name: "keyed" }, { idempotencyKey: "once" });
    await keyed();
    await db.shelf.update(id, { name: "last" });
    await keyed();
    await shows(set, "name", ["last"]);
  });

  it("shows an error, and recovers at the next range", async () => {
    const { db, proxy } = await client({ retry: { attempts: 1 } });
    const set = resultSet(db.word);
    proxy.failNext("Execute", "refuse");
    await rejection(set.getRange(0, 1));
    expect(set.getSnapshot()).toMatchObject({ status: "error", error: { code: "unavailable" } });
    expect([(await set.getRange(0, 1)).length, set.getSnapshot().status]).toEqual([1, "ready"]);
  });
});

describe("cacheAllData", () => {
  it("never gives other rows than the server does", async () => {
    const { db: direct } = await client();
    let asked = 0;
    const { db } = await client({
      cache: createCache({ cacheAllData: { word: { maxAgeMs: 60_000 } } }),
      onTimings: ({ queue }) => {
        asked += queue.requests.length;
      },
    });
    const texts = ["plain", "english", "turkish", "blind", "padded", "accented"];
    const order = ["equals", "notEqual", "lessThan", "greaterOrEqual"];
    const on = (fields: string[], operators: string[], values: unknown[]) =>
      fc.record(
        {
          fieldName: fc.constantFrom(...fields),
          operator: fc.constantFrom(...operators),
          value: fc.constantFrom(...values),
        },
        { noNullPrototype: true },
      );
    const criterion = fc.oneof(
      {
        weight: 3,
        arbitrary: on(texts, [...order, "iEquals", "iContains", "endsWith"], ["a", "A", "a ", "i", "é", "B"]),
      },
      on(["level"], order, ["mid", "high"]),
      on(["price", "small", "secret"], order, [0.1, 0.100000001, "1.50", null]),
    );
    const query = fc.record({
      criteria: fc.record({
        operator: fc.constantFrom("and", "or", "not"),
        criteria: fc.array(criterion, { maxLength: 2 }),
      }),
      sortBy: fc.subarray(["-english", "plain", "padded", "-level", "price"], { maxLength: 1 }),
      strictSQLFiltering: fc.boolean(),
      startRow: fc.constantFrom(0, 1),
    });
    const runs = 300;
    const outcome = (source, given) => source.fetch(given).catch((error) => error.message.replace(/Request \d+/, ""));
    const same = async (given) => {
      const [cached, fetched] = await Promise.all([outcome(db.word, given), outcome(direct.word, given)]);
      expect(cached, JSON.stringify(given)).toEqual(fetched);
    };
    // The fetches of one tick share a call, which makes many at a time cheap.
    const queries = fc.sample(query, { numRuns: runs, seed: 6 });
    while (queries.length > 0) await Promise.all(queries.splice(0, 50).map(same));
    expect(asked).toBeLessThan(runs * 0.8);
  });

  it("loads once, takes in writes, and loads again when it is too old or invalidated", async () => {
    const cache = createCache({ cacheAllData: { shelf: { maxAgeMs: 60_000 } } });
    const { db, proxy } = await client({ cache });
    await Promise.all([db.shelf.fetch(), db.shelf.get(1)]);
    const { id } = await db.shelf.add({ name: "mine" });
    await app.sql`UPDATE shelf SET name = 'theirs' WHERE id = ${id}`;
    (await db.shelf.get(id)).name = "scribbled";
    expect([await db.shelf.get(id), proxy.count("Execute")]).toEqual([{ id, name: "mine" }, 2]);

    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect(await db.shelf.get(id)).toEqual({ id, name: "theirs" });
    await app.sql`DELETE FROM shelf WHERE id = ${id}`;
    cache.invalidate("shelf");
    expect(await db.shelf.get(id)).toBeUndefined();
  });

  it("gives up on a load at the fetch's timeout", async () => {
    const { db, proxy } = await client({ cache: createCache({ cacheAllData: { shelf: { maxAgeMs: 60_000 } } }) });
    proxy.fault = () => "hold";
    expect(await rejection(db.shelf.fetch({ timeoutMs: 20 }))).toMatchObject({ code: "deadline_exceeded" });
  });
});

describe("offline", () => {
  it("answers with the last response, also after a reload, until the user changes", async () => {
    const kept = new Map<string, string>();
    const storage = {
      getItem: (key) => kept.get(key) ?? null,
      setItem: kept.set.bind(kept),
      removeItem: kept.delete.bind(kept),
    };
    const page = () =>
      client({ retry: { attempts: 1 }, cache: createCache({ offline: { persist: { storage, key: "reads" } } }) });
    const fresh = await (await page()).db.word.fetch({ endRow: 2 });
    const { db, proxy } = await page();
    proxy.fault = () => "refuse";
    expect(await db.word.fetch({ endRow: 2 })).toEqual({ ...fresh, stale: true });
    expect(await rejection(db.word.fetch({ endRow: 3 }))).toMatchObject({ code: "unavailable" });
    const set = resultSet(db.word, { pageSize: 2 });
    proxy.fault = () => undefined;
    await set.getRange(0, 2);
    proxy.fault = () => "refuse";
    const again = resultSet(db.word, { pageSize: 2 });
    await again.getRange(0, 2);
    expect([set.getSnapshot().stale, again.getSnapshot().stale]).toEqual([undefined, true]);
    db.setToken("somebody else");
    expect(await rejection(db.word.fetch({ endRow: 2 }))).toMatchObject({ code: "unavailable" });
  });
});
