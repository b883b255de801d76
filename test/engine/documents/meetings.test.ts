import { describe, expect, it, onTestFinished } from "vitest";
import { memoryStore } from "../../../src/index.ts";
import { createRoles, policyRows, policySchema } from "../../support/fixtures/policies.ts";
import { mia, rows, schema, sources } from "../../support/fixtures/projects.ts";
import { serveTenants, table } from "../../support/fixtures/tenants.ts";
import { startProxy } from "../../support/peers/database-proxy.ts";
import { add, fetchOf, first, records, update } from "../../support/requests.ts";
import { serve } from "../../support/server.ts";

const upsert = (dataSource, values, rest = {}) => ({ dataSource, operationType: "upsert", values, ...rest });
const withLines = (records, rest = {}) => ({ children: [{ name: "line", records, ...rest }] });

async function start(options) {
  const app = await serve({ authenticate() {}, ...options });
  onTestFinished(app.close);
  return app;
}

describe("under row rules", () => {
  const bench = serveTenants({ schema, dataSources: sources() }, rows);

  it.each([
    ["a new child", update("invoice", { id: 2 }, withLines([{ quantity: 1 }]))],
    ["a removed child", update("invoice", { id: 2 }, withLines([], { removeMissing: true }))],
    ["an upsert", upsert("line", { id: 2, quantity: 9 })],
    ["an increment", update("line", { id: 2 }, { increments: { quantity: 1 } })],
  ])("%s cannot change a sent invoice", async (_, request) => {
    const before = await bench.rows("SELECT * FROM line ORDER BY id");
    expect((await bench.one(mia, request)).reason).toBe("deniedByRule");
    expect(await bench.rows("SELECT * FROM line ORDER BY id")).toEqual(before);
  });

  it("a project can be added with its first member", async () => {
    const children = [{ name: "member", records: [{ userId: "mia" }] }];
    expect((await bench.one(mia, add("project", { name: "New" }, { children }))).records).toMatchObject([
      { name: "New", member: [{ userId: "mia" }] },
    ]);
  });
});

it("keeps to PostgreSQL's policies", async () => {
  const roles = await createRoles();
  onTestFinished(() => roles.drop());
  const app = await start({
    rowSecurity: roles.rowSecurity,
    schema: roles.own(policySchema + policyRows),
    dataSources: ["project", "member", "task"].map((id) => table(id)),
  });
  const ask = (request) => app.execute([request], { as: { id: "ann" } });
  const projects = await records(ask(fetchOf("project", { include: [{ name: "task" }] })));
  const tasks = await records(ask(fetchOf("task")));
  expect(projects.flatMap(({ task }) => task)).toEqual(tasks);
  const [hidden] = await app.sql`SELECT * FROM task WHERE id <> ALL (${tasks.map(({ id }) => id)})`;
  expect(await first(ask(upsert("task", { id: hidden.id, project_id: 1, title: "mine" })))).toMatchObject({
    records: [],
  });
  expect(await app.sql`SELECT * FROM task WHERE id = ${hidden.id}`).toEqual([hidden]);
});

it("adds a parent with its children in one round trip, and includes them in one statement", async () => {
  const home = await start({
    schema: `CREATE TABLE invoice (id serial PRIMARY KEY, title text);
      CREATE TABLE line (id serial PRIMARY KEY, invoice_id int REFERENCES invoice, quantity int)`,
  });
  const proxy = await startProxy(home.database.url);
  onTestFinished(proxy.close);
  const app = await start({ database: proxy.url, poolSize: 1, dataSources: [table("invoice"), table("line")] });
  proxy.delayMs = 40;
  const trips = async (request) => {
    const counts = [];
    // The first call prepares its statements, and the server's own upkeep may come between any.
    for (let n = 0; n < 4; n++) {
      proxy.roundTrips = 0;
      expect((await records(app.execute([request], { as: mia })))[0].line).toHaveLength(2);
      counts.push(proxy.roundTrips);
    }
    return Math.min(...counts);
  };
  expect(await trips(add("invoice", { title: "x" }, withLines([{ quantity: 1 }, { quantity: 2 }])))).toBe(1);
  expect(await trips(fetchOf("invoice", { include: [{ name: "line" }] }))).toBe(1);
});

describe("in a custom store", () => {
  const id = { name: "id", type: "sequence", primaryKey: true };
  const lineFields = [
    id,
    { name: "invoice", type: "integer", foreignKey: "invoice.id" },
    { name: "n", type: "integer" },
  ];
  const serveStore = (store) =>
    start({
      schema: "CREATE TABLE note (id int PRIMARY KEY, invoice int); INSERT INTO note VALUES (1, 1)",
      dataSources: [
        { id: "invoice", store, fields: [id] },
        { id: "line", store, fields: lineFields },
        table("note", { fields: [{ name: "invoice", foreignKey: "invoice.id" }] }),
      ],
    });
  const stored = () => memoryStore({ invoice: [{ id: 1 }], line: [{ id: 1, invoice: 1, n: 1 }] });

  it("reads and saves documents", async () => {
    const app = await serveStore(stored());
    const requests = [
      update("invoice", { id: 1 }, withLines([{ n: 2 }])),
      update("line", { id: 1 }, { increments: { n: 4 } }),
      upsert("line", { id: 2, n: 3 }),
      fetchOf("invoice", { include: [{ name: "line", sortBy: ["n"], outputs: ["n"] }] }),
    ];
    expect(await records(app.execute(requests, { as: mia }))).toEqual([{ id: 1, line: [{ n: 3 }, { n: 5 }] }]);
  });

  it.each([
    fetchOf("note", { include: [{ name: "parent", dataSource: "invoice" }] }),
    update("invoice", { id: 1 }, { children: [{ name: "note", records: [{ id: 2 }] }] }),
  ])("says that %j would span two stores", async (request) => {
    const app = await serveStore(stored());
    expect(await first(app.execute([request], { as: mia }))).toMatchObject({
      status: "invalidRequest",
      message: expect.stringMatching(/store/),
    });
  });
});
