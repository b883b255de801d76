import { afterAll, beforeAll, expect, it } from "vitest";
import { mia, schema, sources } from "../../support/fixtures/projects.ts";
import { type DatabaseProxy, startProxy } from "../../support/peers/database-proxy.ts";
import { fetchOf, records, update, where } from "../../support/requests.ts";
import { serve, type TestServer } from "../../support/server.ts";

/** Each project has two members, two tasks and an invoice with a line. Mia edits the first 200, and Vic views three. */
const rows = `
  INSERT INTO project (org, "createdBy") SELECT 'a', 'user ' || n FROM generate_series(1, 10000) n;
  INSERT INTO member SELECT id, 'user ' || (id + n) FROM project, generate_series(1, 2) n;
  INSERT INTO member SELECT n, 'mia' FROM generate_series(1, 200) n;
  INSERT INTO member SELECT n, 'vic', 'viewer' FROM generate_series(1, 3) n;
  INSERT INTO task ("projectId") SELECT id FROM generate_series(1, 2) n, project ORDER BY n, id;
  INSERT INTO invoice ("projectId") SELECT id FROM project WHERE id <= 200 ORDER BY id;
  INSERT INTO line ("invoiceId") SELECT id FROM invoice ORDER BY id;
  ANALYZE;`;

const vic = { id: "vic", tenant: "a" };
const byMembership = (rule) => sources({ project: { rowRules: [{ where: rule }] } });
const rules = {
  "a path": byMembership({ "member.userId": "$userId" }),
  exists: byMembership({
    operator: "exists",
    fieldQuery: { dataSource: "member", criteria: where("userId", "equals", "$userId") },
  }),
  "several rules": sources(),
};

let home: TestServer;
let proxy: DatabaseProxy;
const servers: Record<string, TestServer> = {};
beforeAll(async () => {
  home = await serve({ schema: schema + rows });
  proxy = await startProxy(home.database.url);
  for (const [name, dataSources] of Object.entries(rules))
    servers[name] = await serve({ database: proxy.url, dataSources, authenticate() {} });
});
afterAll(async () => {
  for (const server of Object.values(servers)) await server.close();
  await proxy?.close();
  await home?.close();
});

const firstRows = (count: number) => ({ criteria: where("id", "lessOrEqual", count) });

it.each([
  ["a fetch under a membership rule", (count) => fetchOf("project", firstRows(count))],
  ["a fetch through two steps of via", (count) => fetchOf("line", firstRows(count))],
  ["an update under a membership rule", (count) => update("project", { name: "x" }, firstRows(count))],
  ["an update through two steps of via", (count) => update("line", { quantity: 2 }, firstRows(count))],
])("sends as many statements for 200 rows as for 2 in %s", async (_, request) => {
  async function statementsFor(count: number) {
    let sent = 0;
    proxy.onStatement = (text) => {
      if (/"(project|member|invoice|line)"/.test(text)) sent++;
    };
    expect(await records(servers["several rules"].execute([request(count)], { as: mia }))).toHaveLength(count);
    return sent;
  }
  const few = await statementsFor(2);
  expect(few).toBeGreaterThan(0);
  expect(await statementsFor(200)).toBe(few);
});

/** Runs a fetch, and then has PostgreSQL explain the very statement that it was sent. */
async function explain(rule: string, request: object, count: number) {
  expect(await records(servers[rule].execute([request], { as: vic }))).toHaveLength(count);
  const { text, parameters } = proxy.lastStatement;
  const typed = parameters.map((value) => home.sql.typed(value, 705));
  const lines = await home.sql.unsafe(`EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) ${text}`, typed).values();
  return lines.filter(([line]) => !line.includes("never executed")).join("\n");
}

const page = { endRow: 75 };
const alone = ["a path", "exists"];

it.each([
  ...alone.map((rule) => [rule, "all their projects", fetchOf("project", page), 3]),
  ...alone.map((rule) => [rule, "all their tasks", fetchOf("task", page), 6]),
  ...Object.keys(rules).map((rule) => [
    rule,
    "a project's tasks",
    fetchOf("task", { ...page, match: { projectId: 2 } }),
    2,
  ]),
])("finds members by %s from ordinary indexes, in a fetch of %s", async (rule, _, request, count) => {
  const plan = await explain(rule, request, count);
  expect(plan).toMatch(/Index.*(member_userId_idx|member_pkey)/);
  expect(plan).not.toMatch(/Seq Scan|Rows Removed by [\w ]+: \d{3}/);
});
