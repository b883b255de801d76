import { expect, it, onTestFinished } from "vitest";
import { mia, rows, schema, sources } from "../../support/fixtures/projects.ts";
import { table } from "../../support/fixtures/tenants.ts";
import { startProxy } from "../../support/peers/database-proxy.ts";
import { add, column, fetchOf, records, update } from "../../support/requests.ts";
import { serve } from "../../support/server.ts";

async function start(options) {
  const app = await serve({ authenticate() {}, ...options });
  onTestFinished(app.close);
  return app;
}

it("lets a source whose rule reads its children have an heir", async () => {
  const dataSources = [...sources(), { id: "heir", inheritsFrom: "project" }];
  const app = await start({ schema: schema + rows, dataSources });
  expect(await column("id", app.execute([fetchOf("heir")], { as: mia }))).toEqual([1]);
});

it.each([
  ["a fetch", { check: { owner: "$claims.boss" } }, fetchOf("doc"), []],
  ["an add", { where: { owner: "$claims.boss" }, check: { owner: "x" } }, add("doc", { id: 2, owner: "x" }), []],
])("allows nothing to %s by a rule whose other part lacks a variable", async (_, rule, request, wanted) => {
  const app = await start({
    schema: "CREATE TABLE doc (id int PRIMARY KEY, owner text); INSERT INTO doc VALUES (1, 'ann')",
    dataSources: [table("doc", { rowRules: [rule] })],
  });
  expect((await app.execute([request], { as: mia })).responses[0].records).toEqual(wanted);
});

it.each([
  ["row rules", sources(), 20],
  [
    "a tenant rule",
    [
      table("project", { tenantIdField: "org" }),
      table("task", { operationBindings: [{ operationType: "update", allowMultiUpdate: true }] }),
    ],
    220,
  ],
])("looks up the new parent of many rows once, under %s", async (_, dataSources, most) => {
  const home = await start({
    schema: `${schema} INSERT INTO project (org, "createdBy") VALUES ('a', 'mia'), ('a', 'mia');
      INSERT INTO task ("projectId") SELECT 1 FROM generate_series(1, 200)`,
  });
  const proxy = await startProxy(home.database.url);
  onTestFinished(proxy.close);
  const app = await start({ database: proxy.url, dataSources });
  const sent = [];
  proxy.onStatement = (text) => void sent.push(text);
  await records(app.execute([update("task", { projectId: 2 }, { match: { projectId: 1 } })], { as: mia }));
  expect(sent.length).toBeLessThan(most);
});
