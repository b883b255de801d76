import { afterAll, beforeAll, expect, it } from "vitest";
import { add, column, fetchOf, first, records, statuses } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const asked: string[] = [];
const years = new Set(["2025"]);
const special = {
  x_view: { inheritsFrom: "sales_2025", requiresRole: "boss" },
  x_wrong: { tableName: "sales_2025", fields: [{ name: "hidden_name" }] },
  x_new: { fields: [{ name: "id" }] },
  x_other: { id: "region" },
};

let server: TestServer;
const run = (...requests) => server.execute(requests);
beforeAll(async () => {
  server = await serve({
    schema: `CREATE TABLE region (id serial PRIMARY KEY, name text);
      CREATE TABLE sales_2025 (id serial PRIMARY KEY, region int REFERENCES region);
      CREATE TABLE sales_2026 (id serial PRIMARY KEY, region int REFERENCES region)`,
    dataSources: [{ id: "region", autoDeriveSchema: true }],
    createMissingTables: true,
    generators: {
      s: () => Promise.reject(new Error("The longer prefix should have won")),
      x_: (id) => ({ id, ...special[id] }),
      async sales_(id) {
        asked.push(id);
        if (!years.has(id.slice("sales_".length))) return undefined;
        return { id, autoDeriveSchema: true, fields: [{ name: "where", includeFrom: "region.name" }] };
      },
    },
  });
});
afterAll(() => server.close());

it("makes a source once, when it is first named, and joins it to the declared ones in one transaction", async () => {
  const sale = add("sales_2025", {}, { references: { region: { request: 0, field: "id" } } });
  const results = await Promise.all([1, 2].map(() => column("where", run(add("region", { name: "North" }), sale))));
  expect(results).toEqual([["North"], ["North"]]);
  expect(asked).toEqual(["sales_2025"]);
});

it("describes a generated source only when it is named", async () => {
  const ids = async (named) => (await server.describe(named)).dataSources.map(({ id }) => id);
  expect(await ids(["sales_2025"])).toEqual(["sales_2025"]);
  expect(await ids([])).toEqual(["region"]);
});

it("does not know a source that the generator declines, until it no longer does", async () => {
  expect((await first(run(fetchOf("sales_2026"))))?.message).toMatch(/There is no data source "sales_2026"/);
  years.add("2026");
  expect(await records(run(fetchOf("sales_2026")))).toEqual([]);
});

it("generates what a generated source inherits from, and applies its access rules", async () => {
  const as = (roles) => server.execute([fetchOf("x_view")], { as: { id: "u", roles } });
  expect(statuses(await as(["boss"]))).toEqual(["success"]);
  expect(statuses(await as([]))).toEqual(["authorizationFailure"]);
});

it.each(["x_wrong", "x_new", "x_other"])("keeps the fault of %s in the log, and creates no table", async (id) => {
  await expect(run(fetchOf(id))).rejects.toThrow(`could not generate "${id}". The cause is in its log.`);
  expect(server.logs.at(-1)).toMatchObject({ level: "error", details: { dataSources: [id] } });
  expect(await server.sql`SELECT FROM pg_class WHERE relname = ${id}`).toHaveLength(0);
});

it("derives nothing from the database for a server that has only generators", async () => {
  const bare = await serve({ schema: "CREATE TABLE secret (id int)", generators: { x_: () => undefined } });
  expect((await bare.describe().finally(bare.close)).dataSources).toEqual([]);
});
