import postgres from "postgres";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { createRoles } from "../../support/fixtures/policies.ts";
import { admin, rows, schema, sources } from "../../support/fixtures/projects.ts";
import { table } from "../../support/fixtures/tenants.ts";
import { until } from "../../support/live.ts";
import { add, column, fetchOf, first, remove, update, validate, where } from "../../support/requests.ts";
import { serve, type TestServer } from "../../support/server.ts";

const [ann, amy, eve] = [
  { id: "ann", tenant: "a" },
  { id: "amy", tenant: "a" },
  { id: "eve", tenant: "z" },
];
const mine = { where: { owner: "$userId" } };
const bind = (...operationBindings) => ({ operationBindings });
const doc = (id, rowRules, rest = {}) => table(id, { tableName: "doc", rowRules, ...rest });
const sharedBy = (id, implicitCriteria) => [
  table(`${id}Share`, { tableName: "share", fields: [{ name: "doc", foreignKey: `${id}.id` }], implicitCriteria }),
  doc(id, [{ where: { [`${id}Share.person`]: "$userId" } }]),
];
const and = (...criteria) => ({ operator: "and", criteria });

let app: TestServer;
const ask = (request, as = ann) => first(app.execute([request], { as }));
const missing = () => app.logs.at(-1).details.missing;

beforeAll(async () => {
  app = await serve({
    authenticate() {},
    schema: `${schema}${rows};
      CREATE TABLE doc (id int PRIMARY KEY, owner text, state text, size int, twice int GENERATED ALWAYS AS (size * 2) STORED);
      CREATE TABLE tag (id int PRIMARY KEY, doc int, name text);
      CREATE TABLE share (doc int, person text, ended boolean, since timestamptz);
      CREATE TABLE twin (code text, owner text, n int);
      CREATE TABLE secret (id int PRIMARY KEY, owner text);
      CREATE TABLE misc (id int PRIMARY KEY);
      CREATE TABLE client (id int PRIMARY KEY, org text, name text);
      INSERT INTO doc VALUES (1, 'ann', 'draft', 1), (2, 'bob', 'draft', 2), (3, 'bob', 'sent', 3), (4, 'ann', 'paid', 400);
      INSERT INTO tag VALUES (1, 1, 'x'), (2, 2, 'x');
      INSERT INTO share VALUES (2, 'ann', true, date_trunc('day', now(), 'UTC') - interval '1 s'),
        (3, 'ann', false, date_trunc('day', now(), 'UTC'));
      INSERT INTO twin VALUES ('k', 'ann', 1), ('k', 'bob', 1);
      INSERT INTO secret VALUES (1, 'ann'), (2, 'bob');
      INSERT INTO client VALUES (1, 'a', 'ours'), (2, 'b', 'theirs')`,
    dataSources: [
      ...sources({ project: { audit: true }, task: { audit: true } }),
      doc(
        "draft",
        [{ operations: ["fetch"] }, { operations: ["update"], where: { state: "draft" }, check: () => true }],
        bind({ operationType: "update", allowMultiUpdate: true }),
      ),
      table("tag", { fields: [{ name: "doc", foreignKey: "draft.id" }] }),
      ...sharedBy("today", where("since", "greaterOrEqual", "$startOfToday")),
      ...sharedBy("open", and(and(where("ended", "equals", false), where("person", "equals", "$userId")))),
      doc("small", [{ operations: ["fetch"] }, { where: () => ({}), check: where("twice", "lessThan", 100) }]),
      doc("stepped", undefined, {
        fields: [{ name: "state", validators: [{ type: "transition", allowed: { draft: ["sent"] } }] }],
        ...bind({ operationType: "add", sqlSuffix: "ON CONFLICT (id) DO UPDATE SET state = excluded.state" }),
      }),
      table("twin", { fields: [{ name: "code", primaryKey: true }], rowRules: [mine] }),
      table("client", { tenantIdField: "org" }),
      table("secret", {
        rowRules: [{ roles: ["admin"] }, mine],
        ...bind({
          operationType: "fetch",
          operationId: "joined",
          customSQL: "SELECT s.id, c.name AS owner FROM secret s CROSS JOIN client c WHERE s.id = 1",
        }),
      }),
      table(
        "misc",
        bind(
          { operationType: "fetch", tableClause: "secret AS misc" },
          { operationType: "remove", tableClause: "secret AS misc" },
        ),
      ),
    ],
  });
});
afterAll(() => app.close());

describe("the history of a removed row", () => {
  beforeAll(async () => {
    const requests = [update("task", { id: 2, title: "merger" }), remove("project", { id: 2 })];
    expect((await app.execute(requests, { as: amy })).queueStatus).toBe("success");
  });

  it.each([eve, ann])("cannot be had by $id by adding its key again", async (user) => {
    const { errors } = await ask(add("project", { id: 2, name: "mine" }), user);
    expect(errors).toMatchObject([{ field: "id", validator: "isUnique" }]);
    expect((await ask(fetchOf("audit_task"), user)).records).toEqual([]);
  });

  it("does not keep anyone from a key that has none", async () => {
    expect((await ask(add("project", { id: -1, name: "mine" }), eve)).status).toBe("success");
    expect((await ask(update("project", { id: -1, name: "still mine" }), eve)).status).toBe("success");
  });
});

describe("SQL of the app's", () => {
  it("keeps to the tenant of other tables for a caller whom a rule gives every row", async () => {
    expect(await column("owner", app.execute([fetchOf("secret", { operationId: "joined" })], { as: admin }))).toEqual([
      "ours",
    ]);
  });

  it("is held to a table's rules under the name of another", async () => {
    expect((await ask(fetchOf("misc"))).records).toEqual([{ id: 1 }]);
    expect((await ask(remove("misc", { id: 2 }))).status).toBe("failure");
    expect(await app.sql`SELECT FROM secret`).toHaveLength(2);
  });

  it("is held to a transition where it updates in place of an add", async () => {
    expect((await ask(add("stepped", { id: 9, state: "draft" }))).status).toBe("success");
    expect((await ask(add("stepped", { id: 9, state: "sent" }))).status).toBe("success");
    expect((await ask(add("stepped", { id: 9, state: "draft" }))).errors).toMatchObject([{ validator: "transition" }]);
  });
});

describe("a related source's implicitCriteria", () => {
  it.each(["Pacific/Kiritimati", "Pacific/Pago_Pago"])("are reckoned in UTC for a caller in %s", async (timeZone) => {
    expect(await column("id", app.execute({ timeZone, requests: [fetchOf("today")] }, { as: ann }))).toEqual([3]);
  });

  it("count at any depth of and", async () => {
    expect(await column("id", app.execute([fetchOf("open")], { as: ann }))).toEqual([3]);
  });
});

it("updates by criteria only the rows that it has judged", async () => {
  const other = postgres(app.database.url, { max: 1 });
  onTestFinished(() => other.end());
  await other.unsafe("BEGIN; SELECT FROM doc WHERE id = 1 FOR UPDATE; UPDATE tag SET doc = 3 WHERE id = 2");
  const racing = ask(update("draft", { size: 42 }, { criteria: where("tag.name", "equals", "x") }));
  await until(async () => {
    const waiting = app.sql`SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()`;
    expect(await waiting).toHaveLength(1);
  });
  await other.unsafe("COMMIT");
  expect((await racing).status).toBe("success");
  expect(await app.sql`SELECT size FROM doc WHERE state = 'sent' AND id = 3`).toEqual([{ size: 3 }]);
});

it("writes the caller's row where a hidden one has the same declared key", async () => {
  expect((await ask(update("twin", { code: "k", n: 2 }))).records).toEqual([{ code: "k", owner: "ann", n: 2 }]);
  expect((await ask(remove("twin", { code: "k" }))).status).toBe("success");
  expect(await app.sql`SELECT owner, n FROM twin`).toEqual([{ owner: "bob", n: 1 }]);
});

it("does not validate against the old value of a generated column", async () => {
  expect((await ask(validate("small", { id: 4, size: 4 }))).status).toBe("success");
});

it("logs that a caller had no tenant", async () => {
  expect((await ask(fetchOf("client"), { id: "nobody" })).reason).toBe("missingTenant");
  expect(missing()).toBe("a tenant or a user id");
});

it("closes under rowSecurity what a rule would have to ask of policies, and logs their refusals", async () => {
  const roles = await createRoles();
  onTestFinished(() => roles.drop());
  const secured = await serve({
    authenticate() {},
    rowSecurity: roles.rowSecurity,
    schema: roles.own(`
      CREATE TABLE doc (id int PRIMARY KEY, n int);
      CREATE TABLE note (id int PRIMARY KEY, doc int REFERENCES doc, n int);
      CREATE TABLE page (id int PRIMARY KEY);
      CREATE TABLE share (id int PRIMARY KEY, page int REFERENCES page, person text);
      CREATE TABLE ban (share int PRIMARY KEY REFERENCES share);
      ALTER TABLE doc ENABLE ROW LEVEL SECURITY;
      ALTER TABLE ban ENABLE ROW LEVEL SECURITY;
      CREATE POLICY reads ON doc FOR SELECT USING (true);
      GRANT ALL ON doc, note, page, share, ban TO authenticated;
      INSERT INTO doc VALUES (1); INSERT INTO note VALUES (1, 1);
      INSERT INTO page VALUES (1); INSERT INTO share VALUES (1, 1, 'ann'); INSERT INTO ban VALUES (1)`),
    dataSources: [
      table("doc"),
      table("note", { rowRules: [{ via: "doc" }] }),
      table("page", { rowRules: [{ where: { "share.person": "$userId" } }] }),
      table("share", { implicitCriteria: { operator: "notExists", fieldQuery: { dataSource: "ban" } } }),
      table("ban"),
    ],
  });
  onTestFinished(secured.close);
  const outcome = async (request) => {
    const { reason = "success" } = await first(secured.execute([request], { as: ann }));
    return [reason, secured.logs.at(-1).details.missing];
  };
  expect((await outcome(fetchOf("note")))[0]).toBe("success");
  expect((await outcome(update("note", { id: 1, n: 1 })))[0]).toBe("operationClosed");
  expect((await outcome(fetchOf("page")))[0]).toBe("operationClosed");
  expect(await outcome(update("doc", { id: 1, n: 1 }))).toEqual(["databaseDenied", expect.stringContaining("policy")]);
  expect(await outcome(add("doc", { id: 2 }))).toEqual(["databaseDenied", expect.stringContaining("row-level")]);
});
