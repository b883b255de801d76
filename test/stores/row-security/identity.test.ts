import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from "vitest";
import { createDatabase } from "../../support/database.ts";
import {
  ann,
  bob,
  createRoles,
  eve,
  policyRows,
  policySchema,
  type TestRoles,
} from "../../support/fixtures/policies.ts";
import { bearer, follow, secret, startNode, until } from "../../support/live.ts";
import { startProxy } from "../../support/peers/database-proxy.ts";
import { add, column, custom, fetchOf, first, records, statuses, update } from "../../support/requests.ts";
import { serve, type TestServer } from "../../support/server.ts";
import { transferClient } from "../../support/transfer.ts";

let roles: TestRoles;
let app: TestServer;
let connecting: string;

const derived = (id: string, more = {}) => ({ id, autoDeriveSchema: true, ...more });
const handled = (operationId: string, handler) => ({ operationType: "custom", operationId, handler });
const whoami = (context) => context.sql`SELECT current_user::text AS role, auth.uid() AS uid`;

const dataSources = [
  derived("project", { live: true, requiresAuthentication: false }),
  derived("member", { live: true }),
  derived("task", { live: true, audit: true }),
  derived("plain_task", { tableName: "task" }),
  derived("tag", { live: true, audit: true }),
  derived("label"),
  derived("sheet"),
  derived("line"),
  derived("whoami", {
    requiresAuthentication: false,
    operationBindings: [
      handled("mixed", async (_, context) => ({
        records: [
          ...(await whoami(context)),
          ...(await context.run(fetchOf("whoami"), { as: "server" })).records,
          ...(await context.run(fetchOf("whoami"), { as: bob })).records,
          ...(await whoami(context)),
        ],
      })),
      handled("escape", async (_, context) => {
        await context.sql`RESET ROLE`;
        const records = await whoami(context);
        await context.rawSql({ text: `SET ROLE ${roles.anonymousRole}`, parameters: [] });
        await context.sql`SELECT set_config('request.jwt.claims', '{"sub": "left"}', false)`;
        return { records };
      }),
      handled("afterCommit", async (_, context) => {
        await context.sql`COMMIT`;
        return { records: await whoami(context) };
      }),
      handled("pry", async (_, context) => ({ records: await context.sql`SELECT source FROM dsrpc.audit` })),
    ],
  }),
];

beforeAll(async () => {
  roles = await createRoles();
  const schema = roles.own(`${policySchema}
    CREATE TABLE tag (id int PRIMARY KEY, name text);
    CREATE TABLE label (id int PRIMARY KEY, name text);
    CREATE TABLE sheet (id serial PRIMARY KEY, author text DEFAULT auth.uid());
    CREATE TABLE line (sheet_id int REFERENCES sheet, author text DEFAULT current_user);
    CREATE TABLE seen (role text, uid text);
    GRANT ALL ON tag, label, sheet, line, seen, sheet_id_seq TO authenticated;
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      INSERT INTO seen VALUES (current_user, auth.uid()); RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER note AFTER INSERT ON tag INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();`);
  app = await serve({
    schema,
    dataSources,
    rowSecurity: roles.rowSecurity,
    authenticate: () => undefined,
    poolSize: 6,
  });
  [{ connecting }] = await app.sql`SELECT current_user AS connecting`;
});
afterAll(async () => {
  await app.close();
  await roles.drop();
});
beforeEach(() => app.sql.unsafe(`${policyRows} TRUNCATE tag, label, seen, dsrpc.audit`));

const node = async (options = {}) =>
  startNode({ database: app.database.url, dataSources, rowSecurity: roles.rowSecurity, ...options });
const ids = (source: string, as) => column("id", app.execute([fetchOf(source)], { as }));

describe("the database's idea of the caller", () => {
  it("gives each caller the rows of their policies", async () => {
    expect(await Promise.all([ann, bob, eve, "anonymous"].map((as) => ids("project", as)))).toEqual([
      [1, 3],
      [1, 2, 3],
      [3],
      [3],
    ]);
    expect(statuses(await app.execute([fetchOf("task")], { as: "anonymous" }))).toEqual(["loginRequired"]);
  });

  it("has sub and role with or without a token, and keeps claims as text", async () => {
    const { role, anonymousRole } = roles;
    const who = async (as) => (await records(app.execute([fetchOf("whoami")], { as })))[0];
    expect(await who("anonymous")).toEqual({ role: anonymousRole, claims: { role: anonymousRole } });
    expect(await who({ id: "ann", tenant: "t" })).toEqual({ role, claims: { sub: "ann", role, tenant: "t" } });
    const claims = { sub: "a'); RESET ROLE; --", role: "x", app: { teams: ['"\\', 1] } };
    expect(await who({ id: "ann", claims })).toEqual({ role, claims });
  });

  it("follows a handler from one actor to the next", async () => {
    const seen = await records(app.execute([custom("whoami", "mixed")], { as: ann }));
    expect(seen.map(({ role, uid, claims }) => [role, uid ?? Object(claims).sub])).toEqual([
      [roles.role, "ann"],
      [connecting, "ann"],
      [roles.role, "bob"],
      [roles.role, "ann"],
    ]);
  });

  it("leaves nothing on the connection, whatever a handler's SQL sets or ends", async () => {
    const { server } = await node({ poolSize: 1 });
    for (const request of [fetchOf("whoami"), custom("whoami", "escape"), custom("whoami", "afterCommit")]) {
      expect(await records(server.execute({ requests: [request] }, { as: ann }))).toMatchObject([{ role: roles.role }]);
      expect(await records(server.execute({ requests: [fetchOf("whoami")] }))).toEqual([
        { role: connecting, claims: null },
      ]);
    }
  });

  it("holds in a chain, and for a deferred trigger behind an audit and an idempotency key", async () => {
    const line = add("line", {}, { references: { sheet_id: { request: 0, field: "id" } } });
    for (const idempotencyKey of [undefined, "chain"]) {
      const { responses } = await app.execute({ requests: [add("sheet", {}), line], idempotencyKey }, { as: ann });
      expect(responses.map(({ records }) => records[0].author)).toEqual(["ann", roles.role]);
    }
    await records(app.execute({ requests: [add("tag", { id: 1 })], idempotencyKey: "deferred" }, { as: ann }));
    expect([...(await app.sql`TABLE seen`)]).toEqual([{ role: roles.role, uid: "ann" }]);
  });

  it("keeps look-ups by key apart, even on a table that got its policy after the start", async () => {
    await app.sql.unsafe(`INSERT INTO label VALUES (1, 'ann'), (2, 'bob');
      ALTER TABLE label ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON label USING (name = auth.uid())`);
    onTestFinished(async () => void (await app.sql`ALTER TABLE label DISABLE ROW LEVEL SECURITY`));
    const asked = [ann, bob, "server"].flatMap((as) => [1, 2].map((id) => ({ as, id })));
    const found = asked.map(({ as, id }) =>
      column("name", app.server.execute({ requests: [fetchOf("label", { match: { id } })] }, { as })),
    );
    expect(await Promise.all(found)).toEqual([["ann"], [], [], ["bob"], ["ann"], ["bob"]]);
  });

  it("holds on a replica and in another database", async () => {
    const other = await createDatabase(roles.own(`${policySchema} ${policyRows} UPDATE project SET name = 'far'`));
    onTestFinished(() => other.drop());
    const { server } = await node({
      replica: other.url,
      databases: { far: other.url },
      dataSources: [derived("project"), derived("far", { tableName: "project", dbName: "far" })],
    });
    for (const queue of [
      { requests: [fetchOf("project")], preferReplica: true },
      { requests: [fetchOf("project"), fetchOf("far")] },
    ])
      expect(await records(server.execute(queue, { as: ann }))).toMatchObject([{ id: 1, name: "far" }, { id: 3 }]);
  });

  it("does not keep a statement from being cancelled, by its caller or by the time limit", async () => {
    const { server } = await node({ poolSize: 1, limits: { statementTimeoutMs: 700 } });
    const waiting = () =>
      app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
    await app.sql.begin(async (sql) => {
      await sql`LOCK TABLE label`;
      for (const requests of [[fetchOf("label")], [fetchOf("project"), add("label", { id: 1 }), fetchOf("task")]]) {
        const leaving = new AbortController();
        const left = expect(server.execute({ requests }, { as: ann, signal: leaving.signal })).rejects.toBe("gone");
        await until(async () => expect(await waiting()).toHaveLength(1));
        leaving.abort("gone");
        await left;
        await expect(server.execute({ requests }, { as: ann })).rejects.toMatchObject({ reason: "statementTimeout" });
      }
    });
    expect(await column("role", server.execute({ requests: [fetchOf("whoami")] }))).toEqual([connecting]);
  });

  it("costs no round trip", async () => {
    const proxy = await startProxy(app.database.url);
    onTestFinished(() => proxy.close());
    const { server } = await node({ database: proxy.url, poolSize: 1 });
    // The node's other connections pass through the proxy too, and can only add to a count. So the least is the call's.
    async function trips(requests, key?) {
      const counts = [];
      for (let attempt = 0; attempt < 4; attempt++) {
        await app.sql`DELETE FROM label WHERE id = 2`;
        for (let turn = 0; turn < 5; turn++) await server.execute({ requests: [fetchOf("whoami")] });
        Object.assign(proxy, { roundTrips: 0, delayMs: 40 });
        await records(server.execute({ requests, idempotencyKey: key && `${key} ${attempt}` }, { as: ann }));
        proxy.delayMs = 0;
        counts.push(proxy.roundTrips);
      }
      return Math.min(...counts);
    }
    await records(server.execute({ requests: [add("label", { id: 1 })] }, { as: ann }));
    const chain = [add("sheet", {}), add("line", {}, { references: { sheet_id: { request: 0, field: "id" } } })];
    expect(await trips([fetchOf("project", { startRow: 0, endRow: 5 })])).toBe(1);
    expect(await trips([fetchOf("label", { match: { id: 1 } })])).toBe(1);
    expect(await trips([add("label", { id: 2 })])).toBe(1);
    expect(await trips(chain)).toBe(1);
    expect(await trips(chain, "trips")).toBe(2);
    expect(await trips([fetchOf("project"), update("label", { id: 1, name: "x" }), fetchOf("task")])).toBe(2);
  });
});

describe("our own schema", () => {
  it("is out of a handler's reach", async () => {
    expect(await first(app.execute([custom("whoami", "pry")], { as: ann }))).toMatchObject({
      reason: "databaseDenied",
    });
  });

  it("still takes messages in a caller's transaction", async () => {
    const publish = [{ channels: ["news"], data: 1 }];
    const { server } = await node({ channels: [{ pattern: "news" }] });
    await records(server.execute({ requests: [add("label", { id: 1 })], publish }, { as: ann }));
    expect(await app.sql`SELECT FROM dsrpc.message`).toHaveLength(1);
  });

  it("shows the history of a table with policies to server code only", async () => {
    await records(app.execute([add("task", { project_id: 1, title: "new" }), add("tag", { id: 1 })], { as: ann }));
    expect(await column("title", app.server.execute({ requests: [fetchOf("audit_task")] }))).toEqual(["new"]);
    expect(statuses(await app.execute([fetchOf("audit_task")], { as: ann }))).toEqual(["authorizationFailure"]);
    expect(await ids("audit_tag", bob)).toEqual([1]);
    expect(await (await transferClient(app.url, bob)).text("audit_tag", { outputs: ["id"] })).toMatch(/^1\r?$/m);
  });

  it("lets no fetch of history read past a policy or a grant", async () => {
    await records(app.execute([add("tag", { id: 2 })], { as: ann }));
    const status = async (more = {}) => statuses(await app.execute([fetchOf("audit_tag", more)], { as: ann }))[0];
    const valueQuery = { dataSource: "project", queryOutput: "id", queryFK: "*none*" };
    expect(await status({ criteria: { fieldName: "id", operator: "inSet", valueQuery } })).toBe("authorizationFailure");
    for (const [change, undo] of [
      ["ALTER TABLE tag ENABLE ROW LEVEL SECURITY", "ALTER TABLE tag DISABLE ROW LEVEL SECURITY"],
      ["REVOKE SELECT ON tag FROM authenticated", "GRANT SELECT ON tag TO authenticated"],
    ]) {
      await app.sql.unsafe(roles.own(change));
      expect(await status().finally(() => app.sql.unsafe(roles.own(undo)))).toBe("authorizationFailure");
    }
    expect(await status()).toBe("success");
  });

  it("replays a reply after a token's renewal, but not for other claims", async () => {
    const queue = { requests: [add("label", { id: 1 })], idempotencyKey: "replay" };
    const send = (claims) => records(app.execute(queue, { as: { id: "ann", claims } }));
    const saved = await send({ team: "a", exp: 1 });
    expect(await send({ exp: 2, team: "a" })).toEqual(saved);
    expect(await send({ team: "b", exp: 2 })).toEqual([]);
  });
});

describe("files of rows", () => {
  it("are exported under the caller's policies, to the last batch", async () => {
    await app.sql`INSERT INTO task (project_id) SELECT 1 + n % 2 FROM generate_series(1, 200) AS n`;
    const text = await (await transferClient(app.url, ann)).text("task", { outputs: ["project_id"] });
    expect(text.trim().split(/\r?\n/).slice(1)).toEqual(Array(102).fill("1"));
  });

  it.each(["task", "plain_task"])("are imported into %s under them, also after a rejected row", async (source) => {
    const { send } = await transferClient(app.url, ann);
    const file = "id,project_id,title\n200,2,no\n201,1,yes\n202,2,no\n203,1,yes\n";
    const { added, rejected } = await send(source, file, { keepGoodRows: true });
    expect([added, rejected.map(({ row }) => row)]).toEqual([2, [2, 4]]);
    expect([...(await app.sql`SELECT DISTINCT project_id, author FROM task WHERE id >= 200`)]).toEqual([
      { project_id: 1, author: "ann" },
    ]);
    const [next] = await column("id", app.execute([add("task", { project_id: 1 })], { as: ann }));
    expect(next).toBeGreaterThan(203);
  });
});

it("serves a stored file only to those whom its row's policies admit", async () => {
  const file = (as) => bearer(as).then((headers) => fetch(`${url}/files/download/paper/body/1`, { headers }));
  await app.sql.unsafe(
    roles.own(`CREATE TABLE paper (id int PRIMARY KEY, body bytea, body_filename text, author text);
      INSERT INTO paper VALUES (1, 'secret', 'a.txt', 'ann'); GRANT SELECT ON paper TO authenticated;
      ALTER TABLE paper ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON paper USING (author = auth.uid())`),
  );
  const { url } = await node({ auth: { secret }, dataSources: [derived("paper")] });
  expect([await (await file(ann)).text(), (await file(bob)).status]).toEqual(["secret", 404]);
});

describe("a watch", () => {
  const watch = async (url: string, dataSource: string, as) =>
    follow(url, [{ id: "w", watch: fetchOf(dataSource) }], { headers: await bearer(as) });
  const idsOf = (follower) =>
    follower
      .rows()
      .map(({ id }) => id)
      .sort();

  it("has its own caller's rows, and follows a membership that another program changes", async () => {
    const { url } = await node({ auth: { secret } });
    const followers = await Promise.all([ann, bob, eve].map((as) => watch(url, "task", as)));
    const expectRows = (rows) => until(() => expect(followers.map(idsOf)).toEqual(rows));
    await expectRows([[1, 2], [1, 2, 3], []]);
    await app.sql`INSERT INTO task VALUES (4, 2)`;
    await expectRows([[1, 2], [1, 2, 3, 4], []]);
    await app.sql`UPDATE member SET user_id = 'eve' WHERE user_id = 'ann'`;
    await expectRows([[], [1, 2, 3, 4], [1, 2]]);
    const everSent = (follower) => follower.all("changes").flatMap(({ upserted }) => upserted.map(({ id }) => id));
    expect([everSent(followers[0]), everSent(followers[2])]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  it("gets no row from the log once its role may not read the table", async () => {
    const { url } = await node({ auth: { secret } });
    const follower = await watch(url, "tag", ann);
    await app.sql`INSERT INTO tag VALUES (1)`;
    await until(() => expect(idsOf(follower)).toEqual([1]));
    await app.sql.unsafe(roles.own("REVOKE SELECT ON tag FROM authenticated; INSERT INTO tag VALUES (2)"));
    onTestFinished(async () => void (await app.sql.unsafe(roles.own("GRANT SELECT ON tag TO authenticated"))));
    await until(() => expect(follower.all("error")).toMatchObject([{ status: "authorizationFailure" }]));
    await follower.resume(url);
    expect(idsOf(follower)).toEqual([1]);
  });
});
