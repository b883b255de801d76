import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { accessReport } from "../../src/cli/report/access/access-report.ts";
import { diagnoseProject } from "../../src/cli/report/diagnose-project.ts";
import { files } from "../support/catalog.ts";
import { createProject, runCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { docExample } from "../support/doc-example.ts";
import { createRoles, policySchema } from "../support/fixtures/policies.ts";
import { rows, schema, sources } from "../support/fixtures/projects.ts";
import { table } from "../support/fixtures/tenants.ts";
import { serve, type TestServer } from "../support/server.ts";

const secret = "a secret that is long enough for HS256";
const env = { DSRPC_JWT_SECRET: secret };

const onNotes = {
  open: { requiresAuthentication: false, audit: true },
  plain: {},
  closed: { requires: false },
  staff: {
    requiresRole: ["clerk", "admin"],
    operationBindings: [
      { operationType: "remove", requiresRole: "admin" },
      { operationType: "add", requires: false },
      { operationType: "update", operationId: "quick", requiresRole: "clerk" },
    ],
  },
  shop: {
    operationBindings: [
      { operationType: "fetch", operationId: "window", requiresAuthentication: false },
      { operationType: "fetch", operationId: "mine", criteria: [{ fieldName: "owner", value: "$userId" }] },
    ],
  },
  owned: { requiresAuthentication: false, ownerIdField: "owner", ownerIdExemptRole: "admin" },
  divided: { requiresAuthentication: false, tenantIdField: "org" },
  sealed: { audit: true, operationBindings: [{ operationType: "fetch", whereClause: "true" }] },
  none: { rowRules: [] },
  blind: { rowRules: [{ operations: ["add", "update", "remove"] }, { operations: ["fetch"], roles: ["clerk"] }] },
  ruled: {
    requiresAuthentication: false,
    auditDataSourceID: "past",
    audit: true,
    rowRules: [{ roles: ["admin"] }, { operations: ["fetch"] }],
  },
  heir: { inheritsFrom: "ruled", audit: false, rowRules: [{ roles: ["clerk"] }] },
  guarded: {
    fields: [
      { name: "text", viewRequiresRole: "clerk" },
      { name: "owner", editRequiresRole: "admin" },
      { name: "org", updateRequiresRole: "clerk" },
    ],
  },
};
const notes = Object.entries(onNotes).map(([id, rest]) => table(id, { tableName: "note", ...rest }));
const all = [...sources(), ...notes, table("totals")];
const noteTables = `
  CREATE TABLE note (id int PRIMARY KEY, org text, owner text, text text);
  CREATE VIEW totals AS SELECT count(*) FROM note;`;
const noteRows = "DELETE FROM note; INSERT INTO note VALUES (1, 'a', 'ann', 'x'), (2, 'b', 'bob', 'y');";

const callers = [
  "anonymous",
  ...[[], ["clerk"], ["admin"], ["clerk", "admin"]].map((roles) => ({ id: "ann", tenant: "a", roles })),
] as const;
const channels = [
  { pattern: "news", read: "anyone", write: { roles: ["admin"] } },
  { pattern: "room:*", read: "anyone", write: "server", perTenant: true },
];

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema: schema + noteTables + rows, dataSources: all, auth: { secret } });
});
afterAll(() => app?.close());

const folderOf = (descriptors, more = {}) =>
  createProject({ ...Object.fromEntries(descriptors.map((one, at) => [`${at + 10}.ds.json`, one])), ...more });
const sectionOf = (report: string, id: string) =>
  report.split("\n\n").find((section) => new RegExp(`^${id}\\b`).test(section)) ?? "";

/** Reads "users with the role ..." as a person would. */
function isAmong(words: string, caller) {
  if (/^(ANYONE|whoever)/.test(words)) return true;
  if (words === "nobody" || caller === "anonymous") return false;
  const lists = words.split("the role").slice(1);
  return lists.every((list) => caller.roles.some((role) => list.includes(`"${role}"`)));
}

it("says who may do what, as real requests then find it", async () => {
  const { code, stdout, stderr } = await runCli(
    ["check", folderOf(all), "--access", "--database", app.database.url],
    env,
  );
  expect(code, stderr).toBe(0);
  const requests = {
    fetch: {},
    add: { values: { id: 3 } },
    update: { values: { id: 1 } },
    remove: { match: { id: 1 } },
    validate: { values: { id: 3 } },
  };
  const [said, found] = [{}, {}];
  for (const dataSource of [...Object.keys(onNotes), "totals", "audit_open", "audit_sealed", "past"]) {
    const entries = [
      ...sectionOf(stdout, dataSource).matchAll(/^ {2}(?!field|\s)(.*?): (.*)((?:\n {4}.*)*)/gm),
    ].flatMap(([, names, who, limits]) => names.split(", ").map((name) => ({ name, who, limits })));
    expect(entries.map(({ name }) => name)).toEqual(expect.arrayContaining(["fetch", "add", "update", "remove"]));
    const may = (types: RegExp, as) => entries.some(({ name, who }) => types.test(name) && isAmong(who, as));
    for (const { name, who, limits } of entries) {
      const [operationType, operationId] = name.replaceAll('"', "").split(" ");
      if (dataSource === "totals" && operationType === "validate") continue;
      for (const as of callers) {
        await app.sql.unsafe(noteRows);
        const request = { dataSource, operationType, operationId, ...requests[operationType] };
        const [{ status, records }] = (await app.execute([request], { as })).responses;
        const key = `${dataSource} ${name} as ${JSON.stringify(as)}`;
        said[key] = isAmong(who, as) && (!who.endsWith("may add or update") || may(/^(add|update)/, as));
        found[key] = status === "success" && (operationType !== "fetch" || records.length > 0);
        if (operationType !== "fetch" || !found[key] || !(dataSource in onNotes)) continue;
        const isExempt = limits.includes("unless") && isAmong(limits, as);
        said[`${key}, all`] = limits.includes("EVERY ROW") || isExempt;
        found[`${key}, all`] = records.length === 2;
      }
    }
  }
  for (const as of callers.slice(1)) {
    for (const [, name, facts] of sectionOf(stdout, "guarded").matchAll(/^ {2}field (\w+): (.*)/gm)) {
      const uses = {
        fetch: [/seen by ([^;]*)/, { outputs: [name] }],
        add: [/(?:written|set in an add) by ([^;]*)/, { values: { id: 3, [name]: "new" } }],
        update: [/(?:written|changed) by ([^;]*)/, { values: { id: 1, [name]: "new" } }],
      } as const;
      for (const [operationType, [pattern, rest]] of Object.entries(uses)) {
        await app.sql.unsafe(noteRows);
        const { responses } = await app.execute([{ dataSource: "guarded", operationType, ...rest }], { as });
        const key = `${operationType} ${name} as ${JSON.stringify(as)}`;
        said[key] = isAmong(pattern.exec(facts)?.[1] ?? "whoever", as);
        found[key] = responses[0].status === "success";
      }
    }
  }
  expect(found).toEqual(said);
  expect(Object.values(found).filter(Boolean).length).toBeGreaterThan(150);
  expect(sectionOf(stdout, "guarded").split("\n").slice(-3)).toEqual([
    '  field org: set in an add by whoever may save the row; changed by users with the role "clerk"',
    '  field owner: written by users with the role "admin"',
    '  field text: seen by users with the role "clerk"; written by users with the role "clerk"',
  ]);
  expect(sectionOf(stdout, "heir")).toContain('rowRules[0] of "ruled": with the role "admin", EVERY ROW');
  expect(stdout).toContain(docExample("command-line.md", "text"));
}, 60_000);

it("shows the warnings that only the database's foreign keys reveal, and still succeeds", async () => {
  const folder = folderOf(sources({ task: { rowRules: undefined } }));
  const { code, stdout, stderr } = await runCli(["check", folder, "--database", app.database.url]);
  expect(stderr).toMatch(/^warning: 12\.ds\.json: id "task" has no row rule, but its parent "project" has rowRules/);
  expect([code, stdout]).toEqual([0, "No errors, but 1 warning, in 5 descriptors, held against the database.\n"]);
});

it("says what it could not know where the database does not answer", async () => {
  const listener = createServer((socket) => socket.once("data", () => socket.resetAndDestroy())).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const url = `postgres://nobody@127.0.0.1:${Object(listener.address()).port}/none`;
  const run = runCli(["check", folderOf(all), "--access", "--database", url]);
  const { code, stdout } = await run.finally(() => listener.close());
  expect(code).toBe(1);
  expect(stdout).toMatch(/NO AUTHENTICATION.*\nNo database was read/);
  expect(sectionOf(stdout, "task")).toContain("the caller may fetch its parent (by projectId)");
  expect(sectionOf(stdout, "divided")).toContain("only rows where org is the caller's tenant");
  expect(sectionOf(stdout, "shop")).toContain("owner meets a criterion that is not known without the database");
});

it("points out the app's own code and the channels, and prints the project's text as text", async () => {
  const folder = createProject({
    "dsrpc.config.ts": `export default { authenticate: () => undefined, channels: ${JSON.stringify(channels)} };`,
    "note.ds.ts": `export default {
      id: "note",
      fields: [{ name: "id", primaryKey: true }, { name: "text" }],
      rowRules: [{ roles: ["a\\n\\u001b[2J\\u009b\\u202e"], where: () => true }, { where: { text: 'say "$userId' } }],
      operationBindings: [
        { operationType: "custom", operationId: "send", requires: () => true, handler() {} },
        { operationType: "remove", customSQL: "DELETE FROM note", enforcesRowRules: true },
      ],
    };`,
  });
  const { code, stdout, stderr } = await runCli(["check", folder, "--access"]);
  expect(code, stderr).toBe(0);
  expect(stdout).toContain(String.raw`with the role "a\n\u001b[2J\u009b\u202e", a function allows it`);
  expect(stdout).toContain(String.raw`text is "say \"$userId"`);
  expect(stdout).toContain('  custom "send": signed-in users, if a function allows it\n    ITS HANDLER decides');
  expect(stdout).toMatch(/ {2}remove: signed-in users\n( {4}.*\n)* {4}ITS SQL answers for the row rules/);
  expect(sectionOf(stdout, "Channels").split("\n").slice(1)).toEqual([
    '  "news"',
    "    read: ANYONE",
    '    write: users with the role "admin"',
    '  "room:*", a separate one for each tenant',
    "    read: signed-in users",
    "    write: nobody",
    "  EVERY OTHER CHANNEL",
    "    read: signed-in users",
    "    write: signed-in users",
  ]);
});

it("leaves to PostgreSQL what its privileges and policies decide", async () => {
  const roles = await createRoles();
  const database = await createDatabase(roles.own(policySchema));
  onTestFinished(() => database.drop().then(roles.drop));
  const rowSecurity = { role: roles.role };
  const project = table("project", { audit: true, requiresAuthentication: false, ownerIdField: "name" });
  const descriptors = files([project, table("member", { requiresAuthentication: false })]);
  const { catalog } = await diagnoseProject({ descriptors, rowSecurity }, database.url);
  const setting = { rowSecurity, hasAuthentication: true, knowsTables: true, isPartial: false };
  const report = accessReport(catalog, setting).join("\n");
  expect(sectionOf(report, "member").split("\n").slice(1, 4)).toEqual([
    "  fetch: signed-in users, if their database role has the privilege",
    "    only rows that PostgreSQL's policies, or the view, allow (they may allow EVERY ROW)",
    "  add, update, remove: nobody",
  ]);
  expect(sectionOf(report, "audit_project")).toContain("fetch, add, update, remove: nobody");
  expect(catalog?.warnings.filter((line) => line.includes("parentHasRules"))).toEqual([]);
});
