import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { declarationsOf, loadProject } from "../../src/cli/project/load-project.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { loadCatalog } from "../../src/stores/postgres/schema/load-catalog.ts";
import { type CatalogBench, createCatalogBench, files } from "../support/catalog.ts";
import { isMember, schema, sources } from "../support/fixtures/projects.ts";
import { table } from "../support/fixtures/tenants.ts";
import { serve } from "../support/server.ts";

const more = `
  ALTER TABLE task ADD org text;
  CREATE TABLE person (id text PRIMARY KEY, name text, "isAdmin" boolean DEFAULT false);
  CREATE TABLE ban (id serial PRIMARY KEY, "taskId" int REFERENCES task, "userId" text, "by" text);`;

let bench: CatalogBench;
beforeAll(async () => {
  bench = await createCatalogBench(schema + more);
});
afterAll(() => bench?.close());

async function warnings(risk: string, changes: object, others: object[] = []) {
  const { catalog } = await loadCatalog(bench.database, { descriptors: files([...sources(changes), ...others]) });
  return catalog.warnings.filter((line) => line.includes(risk));
}

const noRules = { rowRules: undefined };
const bindings = (types: string[], rest: object) => types.map((operationType) => ({ operationType, ...rest }));
const equals = (fieldName: string, value: unknown) => ({ fieldName, operator: "equals", value });
const members = { operations: ["fetch", "update"], where: { "member.userId": "$userId" } };

it("has nothing to say of a project whose rules are whole, with or without a database", async () => {
  expect(await warnings("", {})).toEqual([]);
  expect(await warnings("", { project: { rowRules: [{ where: { createdBy: "$userId" } }, members] } })).toEqual([]);
  expect(checkProject({ descriptors: files(sources()) }).warnings).toEqual([]);
});

it.each(["order-desk", "smartclient", "stock-ticker"])("has nothing to say of the example %s", async (name) => {
  const project = await loadProject(fileURLToPath(new URL(`../../examples/${name}`, import.meta.url)));
  expect(checkProject(declarationsOf(project)).warnings).toEqual([]);
});

it("starts all the same, and logs the warnings", async () => {
  const app = await serve({ schema, dataSources: sources({ member: noRules }) });
  await app.close();
  const logged = app.logs.filter(({ level }) => level === "warn").map(({ message }) => message);
  expect(logged.join("\n")).toMatch(/ruleReadsOpenData.*parentHasRules/s);
});

describe("parentHasRules", () => {
  const found = (changes: object, others?: object[]) => warnings("parentHasRules", changes, others);
  const userOnly = { criteria: [{ fieldName: "userId", value: "$userId" }] };

  it("names the source, its parent, what is open and the cure", async () => {
    expect(await found({ task: noRules })).toEqual([
      'task.ds.json: id "task" has no row rule, but its parent "project" has rowRules. Any caller may fetch, update, ' +
        'remove every row. Give it a rule, such as rowRules: [{ via: "projectId" }], or limit it with requiresRole. ' +
        'If this is meant, set allowedRisks: ["parentHasRules"].',
    ]);
  });

  it.each([
    ["a parent with a tenant", { project: noRules, task: noRules }, [], "has tenantIdField"],
    ["a parent with an owner", { project: { ...noRules, ownerIdField: "name" }, task: noRules }, [], "ownerIdField"],
    [
      "a parent with the caller in its implicitCriteria",
      { project: { ...noRules, implicitCriteria: { name: "$claims.team" } }, task: noRules },
      [],
      "has implicitCriteria",
    ],
    ["only a tenant under rowRules", { task: { ...noRules, tenantIdField: "org" } }, [], "every row of their tenant"],
    ["constant implicitCriteria", { task: { ...noRules, implicitCriteria: { title: "a" } } }, [], "has no row rule"],
    [
      "the one operation that was missed",
      { member: { ...noRules, operationBindings: bindings(["fetch", "update"], userOnly) } },
      [],
      "may remove every row",
    ],
    [
      "a named operation",
      {
        task: {
          ...noRules,
          operationBindings: [
            ...bindings(["fetch", "update", "remove"], { requiresRole: "admin" }),
            { operationType: "fetch", operationId: "all" },
          ],
        },
      },
      [],
      'may fetch (as "all") every row',
    ],
    ["a second source on the table", {}, [table("all", { tableName: "project" })], '"project", on the same table,'],
  ])("warns of %s", async (_, changes, others, text) => {
    expect(await found(changes, others)).toEqual([expect.stringContaining(text)]);
  });

  it.each([
    ["it is silenced", { task: { ...noRules, allowedRisks: ["parentHasRules"] } }, []],
    ["it is closed", { task: { ...noRules, requires: false } }, []],
    ["it needs a role", { task: { ...noRules, requiresRole: "admin" } }, []],
    ["a function decides", { task: { ...noRules, requires: () => true } }, []],
    ["it has an owner", { task: { ...noRules, ownerIdField: "title" } }, []],
    ["both have just a tenant", { project: noRules, task: { ...noRules, tenantIdField: "org" } }, []],
    [
      "the whole tenant may read the parent",
      { project: { rowRules: [{ operations: ["fetch"] }] }, task: { ...noRules, tenantIdField: "org" } },
      [],
    ],
    ["an heir has the rules", {}, [{ id: "heir", inheritsFrom: "task" }]],
  ])("is quiet where %s", async (_, changes, others) => {
    expect(await found(changes, others)).toEqual([]);
  });
});

describe("ruleReadsOpenData", () => {
  const found = async (changes: object, others?: object[]) =>
    (await warnings("ruleReadsOpenData", changes, others)).map((line) =>
      line.replace(/\.ds\.json:| reads .* they may|\. Limit that.*/g, ""),
    );
  const own = { where: { userId: "$userId" } };
  const viaOr = (rule: object, rest = {}) => ({ member: { rowRules: [{ via: "projectId" }, rule], ...rest } });
  const exists = (dataSource: string, criteria: object[], rest = {}) => ({
    fieldQuery: { dataSource, criteria: { operator: "and", criteria }, ...rest },
    operator: "exists",
  });
  const isAdmin = exists("person", [equals("id", "$userId"), equals("isAdmin", true)], { queryFK: "*none*" });
  const forAdmins = { task: { rowRules: [{ where: isAdmin }] } };
  const person = (rest = {}) => [table("person", { ownerIdField: "id", ...rest })];
  const unbanned = {
    task: { rowRules: [{ where: { ...exists("ban", [equals("userId", "$userId")]), operator: "notExists" } }] },
  };

  it("names the rule, the write and the cure", async () => {
    expect(await warnings("ruleReadsOpenData", forAdmins, person())).toEqual([
      'task.ds.json: rowRules[0].where reads "person", where callers can grant themselves what it asks for: they may ' +
        'add a row, or update "isAdmin". Limit that with rowRules, requiresRole or a field\'s editRequiresRole. ' +
        'If this is meant, set allowedRisks: ["ruleReadsOpenData"].',
    ]);
  });

  it.each([
    [
      "a table of members with no rules",
      { member: noRules },
      [],
      [
        'project rowRules[2].where add a row, or update "userId", "projectId"',
        'project rowRules[3].where add a row, or update "role", "userId", "projectId"',
      ],
    ],
    [
      "members who own their rows",
      { member: { ...noRules, ownerIdField: "userId" } },
      [],
      [
        'project rowRules[2].where add a row, or update "projectId"',
        'project rowRules[3].where add a row, or update "role", "projectId"',
      ],
    ],
    [
      "joining as a viewer, for the viewers' rule alone",
      viaOr({ operations: ["add"], check: { userId: "$userId", role: "viewer" } }),
      [],
      ["project rowRules[2].where add a row"],
    ],
    [
      "a protected role whose default is enough",
      viaOr({ operations: ["add"], ...own }, { fields: [{ name: "role", editRequiresRole: "admin" }] }),
      [],
      ["project rowRules[2].where add a row", "project rowRules[3].where add a row"],
    ],
    [
      "viewers who can make themselves editors",
      { member: { rowRules: [{ via: "projectId", viaOperation: "fetch" }] } },
      [],
      ['project rowRules[3].where add a row, or update "role"'],
    ],
    [
      "members who can make themselves owners",
      { project: { rowRules: [members, { operations: ["remove"], where: isMember(equals("role", "owner")) }] } },
      [],
      ['project rowRules[1].where add a row, or update "role"'],
    ],
    [
      "a second source on the table",
      {},
      [table("join", { tableName: "member", operationBindings: bindings(["update"], { requires: false }) })],
      ['project rowRules[2].where add a row through "join"', 'project rowRules[3].where add a row through "join"'],
    ],
    [
      "a field that is protected only from updates",
      forAdmins,
      person({ fields: [{ name: "isAdmin", updateRequiresRole: "admin" }] }),
      ["task rowRules[0].where add a row"],
    ],
    [
      "implicitCriteria",
      { task: { ...noRules, implicitCriteria: isAdmin } },
      person(),
      ['task implicitCriteria add a row, or update "isAdmin"'],
    ],
    ["a status that anyone can set back", { invoice: noRules }, [], ['line rowRules[1].where update "status"']],
    [
      "a row that anyone can take over",
      { task: { rowRules: [{ operations: ["fetch", "update"] }, { where: { title: "$userId" } }] } },
      [],
      ['task rowRules[1].where update "title"'],
    ],
    [
      "a ban that the banned can lift",
      unbanned,
      [table("ban", { ownerIdField: "userId" })],
      ['task rowRules[0].where remove a row, or update "taskId"'],
    ],
  ])("warns of %s", async (_, changes, others, expected) => {
    expect(await found(changes, others)).toEqual(expected);
  });

  const allowed = { allowedRisks: ["ruleReadsOpenData"] };
  const steps = [{ name: "status", validators: [{ type: "transition", allowed: { draft: ["sent"] } }] }];
  it.each([
    ["the rule's source silences it", { member: noRules, project: allowed }, []],
    ["the open source silences it", { member: { ...noRules, ...allowed } }, []],
    ["writes need a role", { member: { ...noRules, requiresRole: "admin" } }, []],
    ["members can only see and leave", viaOr({ operations: ["fetch", "remove"], ...own }), []],
    ["only public projects can be joined", viaOr({ operations: ["add"], where: { "project.name": "public" } }), []],
    ["the field is protected", forAdmins, person({ fields: [{ name: "isAdmin", editRequiresRole: "admin" }] })],
    ["the field is hidden", forAdmins, person({ fields: [{ name: "isAdmin", canView: false }] })],
    ["a check holds the field", forAdmins, person({ rowRules: [{ check: { isAdmin: false } }] })],
    ["the status only moves on", { invoice: { ...noRules, fields: steps } }, []],
    ["a ban is its author's", unbanned, [table("ban", { ownerIdField: "by" })]],
    ["a rule reads its own row", { task: { rowRules: [{ where: { title: "$userId" } }] } }, []],
    [
      "a rule reads the owner of a parent",
      { project: { ...noRules, ownerIdField: "name" }, task: { rowRules: [{ where: { "project.name": "$userId" } }] } },
      [],
    ],
  ])("is quiet where %s", async (_, changes, others) => {
    expect(await found(changes, others)).toEqual([]);
  });
});
