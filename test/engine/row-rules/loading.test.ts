import { expect, it } from "vitest";
import { memoryStore } from "../../../src/index.ts";
import { mia, rows, schema, sources } from "../../support/fixtures/projects.ts";

import { custom, first, records, remove, where } from "../../support/requests.ts";
import { serve } from "../../support/server.ts";

const rule = (one, rest = {}) => ({ rowRules: [one], ...rest });
const fields = [
  { name: "id", type: "integer", primaryKey: true },
  { name: "projectId", type: "integer", foreignKey: "project.id" },
];
const both = [where("member.userId", "equals", "$userId"), where("member.role", "equals", "editor")];

it.each([
  [
    { project: rule({ where: { createdby: "$userId" } }) },
    /rowRules\[0\]\.where .*no field "createdby"\. Did you mean "createdBy"/,
  ],
  [{ project: rule({ check: { "member.user": "$userId" } }) }, /rowRules\[0\]\.check .*"member" has no field "user"/],
  [
    { project: rule({ where: { createdBy: "$userID" } }) },
    /rowRules\[0\]\.where .*"\$userID".*Did you mean "\$userId"/,
  ],
  [{ project: rule({ where: where("name", "inSet", ["a", "$claim.x"]) }) }, /rowRules\[0\]\.where .*"\$claim\.x"/],
  [{ project: rule({ where: { "member.userId": "$userId", "member.role": "editor" } }) }, /different children.*exists/],
  [{ project: rule({ where: { operator: "and", criteria: both } }) }, /different children.*exists/],
  [{ project: rule({ where: { fieldName: "member.userId", operator: "notNull" } }) }, /never null.*exists/],
  [{ project: rule({ operations: ["read"] }) }, /rowRules\[0\]\.operations\[0\] must be one of/],
  [{ project: rule({ wher: {} }) }, /rowRules\[0\]\.wher is not a property/],
  [{ project: rule({ where: undefined, roles: [] }) }, /rowRules\[0\]\.roles must be/],
  [{ task: rule({ via: "title" }) }, /rowRules\[0\]\.via names "title", which is no foreign key/],
  [{ task: rule({ via: "project" }) }, /rowRules\[0\]\.via names "project", which is not a field/],
  [
    { project: rule({ via: "name" }, { fields: [{ name: "name", foreignKey: "task.title" }] }) },
    /circle: project, task, project/,
  ],
  [
    { project: { operationBindings: [{ operationType: "fetch", handler() {} }] } },
    /goes via "project", whose fetch has a handler/,
  ],
  [
    { task: { operationBindings: [{ operationType: "remove", customSQL: "DELETE FROM task" }] } },
    /cannot add rowRules/,
  ],
  [{ project: rule({ where: { "pin.id": 1 } }) }, /"pin", which is kept in another store/],
  [
    { invoice: { fields: [{ name: "total", validators: [{ type: "transition", allowed: { one: [2] } }] }] } },
    /transition with "one"/,
  ],
])("does not start with the rules %j", async (more, problem) => {
  const pin = { id: "pin", store: memoryStore(), fields };
  await expect(serve({ schema, dataSources: [...sources(more), pin] })).rejects.toThrow(problem);
});

it("does not start with rules on rows that only a handler sees", async () => {
  const operationBindings = [{ operationType: "fetch", enforcesRowRules: true, handler() {} }];
  const dataSources = [{ id: "feed", serverType: "generic", operationBindings, rowRules: [] }];
  await expect(serve({ dataSources })).rejects.toThrow(/rowRules cannot be enforced on "feed"/);
});

it("keeps to the rules in a cascade and in the SQL of a source that has none", async () => {
  const count = { operationType: "custom", operationId: "count", customSQL: "SELECT count(*)::int AS n FROM task" };
  const more = {
    project: { rowRules: [{ where: { "member.userId": "$userId" } }] },
    member: { fields: [{ name: "projectId", foreignKey: "project.id", onRemove: "cascade" }] },
    task: { fields: [{ name: "projectId", foreignKey: "project.id", onRemove: "cascade" }] },
  };
  const report = { id: "report", serverType: "generic", operationBindings: [count] };
  const app = await serve({ schema: schema + rows, authenticate() {}, dataSources: [...sources(more), report] });
  try {
    expect(await records(app.execute([custom("report", "count")], { as: mia }))).toEqual([{ n: 1 }]);
    // The cascade ends the membership by which the project is removed.
    expect(await first(app.execute([remove("project", { id: 1 })], { as: mia }))).toMatchObject({ affectedRows: 1 });
    expect(await app.sql`SELECT FROM project WHERE id = 1`).toHaveLength(0);
  } finally {
    await app.close();
  }
});
