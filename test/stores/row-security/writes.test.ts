import fc from "fast-check";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import {
  ann,
  bob,
  createRoles,
  eve,
  policyRows,
  policySchema,
  type TestRoles,
} from "../../support/fixtures/policies.ts";
import { until } from "../../support/live.ts";
import { add, column, custom, fetchOf, first, remove, statuses, update, where } from "../../support/requests.ts";
import { serve, type TestServer } from "../../support/server.ts";
import { transferClient } from "../../support/transfer.ts";

let roles: TestRoles;
let app: TestServer;

const many = ["update", "remove"].map((operationType) => ({ operationType, allowMultiUpdate: true }));
const source = (id: string, tableName: string, more = {}) => ({
  id,
  tableName,
  autoDeriveSchema: true,
  operationBindings: many,
  ...more,
});
const cascading = { fields: [{ name: "team_id", foreignKey: "team.id", onRemove: "cascade" }] };

beforeAll(async () => {
  roles = await createRoles();
  const schema = roles.own(`${policySchema}
    CREATE TABLE checked_task (LIKE task INCLUDING ALL);
    ALTER TABLE checked_task ENABLE ROW LEVEL SECURITY;
    GRANT ALL ON checked_task TO authenticated;
    ${policySchema
      .match(/CREATE POLICY \w+ ON task .*/g)
      ?.join("")
      .replaceAll(" ON task ", " ON checked_task ")}
    CREATE TABLE audited_task (LIKE task INCLUDING ALL);
    ALTER TABLE audited_task ENABLE ROW LEVEL SECURITY;
    GRANT SELECT, DELETE ON audited_task TO authenticated;
    CREATE POLICY reads ON audited_task FOR SELECT USING (true);
    CREATE POLICY removes ON audited_task FOR DELETE USING (author = auth.uid());

    CREATE TABLE team (id int PRIMARY KEY, name text);
    CREATE TABLE seat (team_id int REFERENCES team, user_id text, is_boss boolean, PRIMARY KEY (team_id, user_id));
    CREATE TABLE memo (id int PRIMARY KEY, team_id int, title text);
    ALTER TABLE team ENABLE ROW LEVEL SECURITY;
    ALTER TABLE memo ENABLE ROW LEVEL SECURITY;
    GRANT SELECT, DELETE ON team TO authenticated;
    GRANT SELECT ON seat TO authenticated;
    GRANT SELECT, INSERT ON memo TO authenticated;
    CREATE POLICY reads ON team FOR SELECT USING (id IN (SELECT team_id FROM seat WHERE user_id = auth.uid()));
    CREATE POLICY removes ON team FOR DELETE USING (id IN (SELECT team_id FROM seat WHERE user_id = auth.uid() AND is_boss));
    CREATE POLICY own ON memo USING (title LIKE auth.uid() || '%');

    CREATE TABLE feedback (id serial PRIMARY KEY, body text);
    GRANT INSERT ON feedback TO anon;
    GRANT USAGE ON feedback_id_seq TO anon;`);
  const dataSources = [
    source("project", "project"),
    source("task", "task"),
    source("checked_task", "checked_task", { validators: [() => undefined] }),
    source("audited_task", "audited_task", { audit: true }),
    source("team", "team", { audit: true }),
    source("seat", "seat", cascading),
    source("memo", "memo", { fields: [...cascading.fields, { name: "title", validators: [{ type: "isUnique" }] }] }),
    source("feedback", "feedback", {
      requiresAuthentication: false,
      operationBindings: [
        {
          operationType: "custom",
          operationId: "file",
          handler: (_, context) => context.run(add("task", { id: 60, project_id: 3 })),
        },
      ],
    }),
  ];
  app = await serve({ schema, dataSources, rowSecurity: roles.rowSecurity, authenticate: () => undefined });
});
afterAll(async () => {
  await app.close();
  await roles.drop();
});
const reset = () =>
  app.sql.unsafe(`${policyRows} TRUNCATE checked_task, team, seat, memo, feedback, dsrpc.audit;
    INSERT INTO checked_task TABLE task;
    INSERT INTO team VALUES (1, 'one'), (2, 'two'), (3, 'three');
    INSERT INTO seat VALUES (1, 'ann', true), (1, 'bob', false), (2, 'ann', false), (3, 'bob', true);
    INSERT INTO memo VALUES (1, 1, 'ann 1'), (2, 1, 'bob 1'), (3, 2, 'ann 2');`);
beforeEach(reset);

const send = (request, as) => first(app.execute([request], { as }));
const stored = async (table: string) =>
  (await app.sql`SELECT id FROM ${app.sql(table)} ORDER BY id`).map(({ id }) => id);

describe("a refused write", () => {
  it.each([
    ["fails WITH CHECK", add("task", { project_id: 2 }), "authorizationFailure"],
    ["fails it in an update", update("task", { id: 1, title: "forbidden" }), "authorizationFailure"],
    ["may only fetch the row", update("task", { id: 2, title: "x" }), "authorizationFailure"],
    [
      "has the right oldValues",
      update("task", { id: 2, title: "x" }, { oldValues: { title: "b" } }),
      "authorizationFailure",
    ],
    ["has stale oldValues", update("task", { id: 1, title: "x" }, { oldValues: { title: "z" } }), "conflict"],
    ["cannot see the row", update("task", { id: 3, title: "x" }), "notFound"],
    ["may not remove the row", remove("project", { id: 3 }), "authorizationFailure"],
    ["lacks the privilege", add("project", { id: 9 }), "authorizationFailure"],
  ])("that %s says so, alone and in a queue", async (_, request, status) => {
    expect((await send(request, ann)).status).toBe(status);
    // The later request takes the row away, which must not change the verdict on the earlier.
    expect(statuses(await app.execute([request, remove("task", { id: 2 })], { as: ann }))[0]).toBe(status);
  });
});

describe("an add of a row that the caller cannot read", () => {
  const hidden = (id?: number) => add("task", { id, project_id: 3 });

  it("is saved, and returns the key that was given", async () => {
    expect(await send(hidden(50), ann)).toMatchObject({
      status: "success",
      records: [{ id: 50 }],
      invalidateCache: true,
    });
    expect(await send(add("feedback", { body: "hi" }), "anonymous")).toMatchObject({ status: "success" });
    expect([await stored("task"), (await stored("feedback")).length]).toEqual([[1, 2, 3, 50], 1]);
  });

  it("is saved once among others, which return their records", async () => {
    const requests = [add("task", { project_id: 1 }), hidden(), hidden(), add("task", { project_id: 1 })];
    const { responses } = await app.execute({ requests, idempotencyKey: "k" }, { as: ann });
    expect(responses.map(({ status, records }) => [status, records[0]?.author])).toEqual(
      ["ann", undefined, undefined, "ann"].map((author) => ["success", author]),
    );
    expect(await stored("task")).toHaveLength(7);
    const refused = await app.execute([hidden(), add("task", { project_id: 2 })], { as: ann });
    expect(statuses(refused)).toEqual(["transactionFailed", "authorizationFailure"]);
    expect(await stored("task")).toHaveLength(7);
  });

  it("is saved when a handler makes it", async () => {
    expect(await column("id", app.execute([custom("feedback", "file")], { as: ann }))).toEqual([60]);
    expect(await stored("task")).toEqual([1, 2, 3, 60]);
  });

  it.each(["task", "checked_task"])("is imported into %s", async (table) => {
    const result = await (await transferClient(app.url, ann)).send(table, "project_id\n1\n3\n2\n3\n", {
      keepGoodRows: true,
    });
    expect([result.added, result.rejected.map(({ row }) => row), (await stored(table)).length]).toEqual([3, [4], 6]);
  });
});

describe("the server's own checks", () => {
  it("find a value that a hidden row has taken", async () => {
    await app.sql`INSERT INTO memo VALUES (4, 3, 'ANN 9')`;
    expect((await send(add("memo", { id: 9, team_id: 1, title: "ann 9" }), ann)).errors).toMatchObject([
      { validator: "isUnique" },
    ]);
  });

  it("take a parent that the caller may read but not lock, and no hidden one", async () => {
    expect((await send(add("memo", { id: 9, team_id: 2, title: "ann 9" }), ann)).status).toBe("success");
    expect((await send(add("memo", { id: 8, team_id: 3, title: "ann 8" }), ann)).errors).toMatchObject([
      { validator: "hasRelatedRecord" },
    ]);
  });

  it("make an add wait for the removal of that parent", async () => {
    let adding: ReturnType<typeof send> | undefined;
    await app.sql.begin(async (sql) => {
      await sql`SELECT FROM team WHERE id = 2 FOR UPDATE`;
      adding = send(add("memo", { id: 9, team_id: 2, title: "ann 9" }), ann);
      await until(async () =>
        expect(
          await app.sql`SELECT FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'`,
        ).toHaveLength(1),
      );
      await sql`WITH seats AS (DELETE FROM seat WHERE team_id = 2) DELETE FROM team WHERE id = 2`;
    });
    expect((await adding)?.status).toBe("validationError");
  });

  it("cascade to hidden rows, and to the membership that allowed the remove, with no right to update", async () => {
    const response = await send(remove("team", { id: 1 }), ann);
    expect(response).toMatchObject({ status: "success", records: [{ id: 1, name: "one" }] });
    expect(response.relatedUpdates?.find(({ dataSource }) => dataSource === "memo")?.records).toMatchObject([
      { id: 1 },
    ]);
    expect([await stored("team"), await stored("memo")]).toEqual([[2, 3], [3]]);
    expect(await column("audit_modifier", app.server.execute({ requests: [fetchOf("audit_team")] }))).toEqual(["ann"]);
  });

  it("audit just the rows that a remove could take, with no right to update", async () => {
    await app.sql`INSERT INTO audited_task TABLE task`;
    expect((await send(remove("audited_task", { id: 1 }), bob)).status).toBe("authorizationFailure");
    const all = remove("audited_task", undefined, { criteria: where("id", "greaterThan", 0) });
    expect(await column("id", app.execute([all], { as: bob }))).toEqual([2, 3]);
    expect(await column("id", app.server.execute({ requests: [fetchOf("audit_audited_task")] }))).toEqual([2, 3]);
  });

  it("take no child from a row that the caller may not remove", async () => {
    expect((await send(remove("team", { id: 2 }), ann)).status).toBe("authorizationFailure");
    expect((await send(remove("team", { id: 3 }), ann)).status).toBe("notFound");
    const all = remove("team", undefined, { criteria: where("id", "greaterThan", 0) });
    expect(await column("id", app.execute([all], { as: ann }))).toEqual([1]);
    expect([await stored("team"), await stored("memo")]).toEqual([[2, 3], [3]]);
  });
});

describe("against plain SQL under the same role and claims", () => {
  const id = fc.integer({ min: 1, max: 6 });
  const project = fc.integer({ min: 1, max: 3 });
  const title = fc.constantFrom("x", "y", "forbidden");
  const user = fc.constantFrom(ann, bob, eve);
  const actions = (table: string) =>
    fc.oneof(
      project.map((p) => [
        fetchOf(table, { criteria: where("project_id", "lessOrEqual", p) }),
        `SELECT * FROM ${table} WHERE project_id <= ${p} ORDER BY id`,
      ]),
      id.map((n) => [fetchOf(table, { match: { id: n } }), `SELECT * FROM ${table} WHERE id = ${n}`]),
      fc
        .tuple(id, project, user)
        .map(([n, p, author]) => [
          add(table, { id: n, project_id: p, author: author.id }),
          `INSERT INTO ${table} (id, project_id, author) VALUES (${n}, ${p}, '${author.id}')`,
        ]),
      fc
        .tuple(id, title, project)
        .map(([n, t, p]) => [
          update(table, { id: n, title: t, project_id: p }),
          `UPDATE ${table} SET title = '${t}', project_id = ${p} WHERE id = ${n}`,
        ]),
      fc
        .tuple(project, title)
        .map(([p, t]) => [
          update(table, { title: t }, { criteria: where("project_id", "lessOrEqual", p) }),
          `UPDATE ${table} SET title = '${t}' WHERE project_id <= ${p}`,
        ]),
      id.map((n) => [remove(table, { id: n }), `DELETE FROM ${table} WHERE id = ${n}`]),
      id.map((n) => [
        remove(table, undefined, { criteria: where("id", "greaterThan", n) }),
        `DELETE FROM ${table} WHERE id > ${n}`,
      ]),
    );
  const members = fc.uniqueArray(fc.tuple(project, user, fc.constantFrom("owner", "editor")), {
    selector: ([p, { id }]) => p + id,
    minLength: 3,
  });

  /** What the statement gives and leaves, in a transaction that is rolled back. */
  async function oracle(table: string, text: string, as) {
    const sql = await app.sql.reserve();
    try {
      await sql.unsafe(
        `BEGIN; SET LOCAL ROLE ${roles.role}; SET LOCAL request.jwt.claims = '{"sub": "${as.id}"}'; SAVEPOINT s`,
      );
      const result = await sql.unsafe(text).catch((error) => sql`ROLLBACK TO s`.then(() => error));
      await sql`RESET ROLE`;
      return { result, rows: [...(await sql`SELECT * FROM ${sql(table)} ORDER BY id`)] };
    } finally {
      await sql`ROLLBACK`;
      sql.release();
    }
  }

  it.each(["task", "checked_task"])("fetches and writes of %s give and leave the same rows", async (table) => {
    const steps = fc.array(fc.tuple(user, actions(table), fc.boolean()), { minLength: 10, maxLength: 10 });
    const property = fc.asyncProperty(members, steps, async (seats, steps) => {
      await reset();
      await app.sql`DELETE FROM member`;
      await app.sql`INSERT INTO member VALUES ${app.sql(seats.map(([p, { id }, role]) => [p, id, role]))}`;
      for (const [as, [request, text], inQueue] of steps) {
        const { result, rows } = await oracle(table, text, as);
        const response = await first(app.execute(inQueue ? [request, fetchOf("project")] : [request], { as }));
        expect([...(await app.sql`SELECT * FROM ${app.sql(table)} ORDER BY id`)]).toEqual(rows);
        if (result.code)
          expect(response.status).toBe(result.code === "42501" ? "authorizationFailure" : "validationError");
        else if (request.operationType === "fetch") expect(response.records).toEqual([...result]);
        else if (result.count > 0 || request.criteria)
          expect(response).toMatchObject({ status: "success", affectedRows: result.count });
        else expect(["notFound", "authorizationFailure"]).toContain(response.status);
      }
    });
    await fc.assert(property, {
      seed: Number(process.env.DSRPC_FUZZ_SEED ?? 16),
      numRuns: 10 * Number(process.env.DSRPC_FUZZ_RUNS ?? 1),
    });
  });
});
