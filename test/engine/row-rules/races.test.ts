import { expect, it } from "vitest";
import { mia, rows, schema, sources } from "../../support/fixtures/projects.ts";
import { serveTenants, table } from "../../support/fixtures/tenants.ts";
import { until } from "../../support/live.ts";
import { add, remove, update, where } from "../../support/requests.ts";

const unless = (dataSource, criteria) => [
  { operations: ["fetch"] },
  { operations: ["update", "remove"], where: { operator: "notExists", fieldQuery: { dataSource, criteria } } },
];

const bench = serveTenants(
  {
    schema,
    dataSources: [
      ...sources(),
      table("unsentLine", { tableName: "line", rowRules: unless("invoice", where("status", "equals", "sent")) }),
      table("emptyProject", {
        tableName: "project",
        rowRules: unless("chore", where("title", "equals", "late")),
      }),
      table("chore", { tableName: "task", fields: [{ name: "projectId", foreignKey: "emptyProject.id" }] }),
    ],
  },
  rows,
);

const someoneWaits = () =>
  until(async () => {
    const waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";
    expect(await bench.rows(waiting)).not.toEqual([]);
  });

const send = "UPDATE invoice SET status = 'sent' WHERE id = 1";
const change = update("line", { id: 1, quantity: 5 });

it.each([
  ["a change to a line", send, change],
  [
    "a line that is moved to the invoice",
    `UPDATE invoice SET status = 'draft' WHERE id = 2; COMMIT; BEGIN; ${send}`,
    update("line", { id: 2, invoiceId: 1 }),
  ],
  ["a new line", send, add("line", { invoiceId: 1 })],
  ["the removal of a line", send, remove("line", { id: 1 })],
  ["a change to a line that is being moved", `UPDATE line SET "invoiceId" = 2 WHERE id = 1`, change],
  ["a change by a member who is being demoted", "UPDATE member SET role = 'viewer'", change],
  ["a change under notExists", send, update("unsentLine", { id: 1, quantity: 5 })],
  [
    "a change that a new child forbids",
    `INSERT INTO task ("projectId", title) VALUES (1, 'late')`,
    update("emptyProject", { id: 1, name: "x" }),
  ],
  [
    "a change that a changed child forbids",
    "UPDATE task SET title = 'late'",
    update("emptyProject", { id: 1, name: "x" }),
  ],
])("makes %s wait for another transaction, and then refuses it", async (_, other, request) => {
  let response: ReturnType<typeof bench.one>;
  await bench.app.sql.begin(async (sql) => {
    await sql.unsafe(other);
    response = bench.one(mia, request);
    await someoneWaits();
  });
  expect((await response).status).toBe("authorizationFailure");
});

it("keeps an invoice from being sent until a change to its line has committed", async () => {
  let saving: Promise<unknown>;
  await bench.app.sql.begin(async (sql) => {
    await sql`SELECT FROM task FOR UPDATE`;
    saving = bench.app.execute([change, update("task", { id: 1, title: "x" })], { as: mia });
    await someoneWaits();
    await expect(bench.rows("SELECT FROM invoice WHERE id = 1 FOR NO KEY UPDATE NOWAIT")).rejects.toThrow(/lock/);
  });
  expect(await saving).toMatchObject({ queueStatus: "success" });
});

it("gets every queue through that adds a line and then changes its invoice", async () => {
  const queue = [add("line", { invoiceId: 1 }), update("invoice", { id: 1, total: 1 })];
  const results = await Promise.all(Array.from({ length: 8 }, () => bench.app.execute(queue, { as: mia })));
  expect(new Set(results.map(({ queueStatus }) => queueStatus))).toEqual(new Set(["success"]));
});
