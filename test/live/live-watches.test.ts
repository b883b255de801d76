import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type DataSourceDescriptor, RequestError, type User } from "../../src/index.ts";
import type { WatchSubscription } from "../../src/model/live/subscription.ts";
import { bearer, type Follower, follow, secret, sorted, startNode, until } from "../support/live.ts";
import { add, fetchOf, records, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TYPE mood AS ENUM ('low', 'high');
  CREATE TABLE project (id int PRIMARY KEY, name text);
  CREATE TABLE task (
    id int PRIMARY KEY, project_id int REFERENCES project ON DELETE CASCADE, owner text DEFAULT 'ann', title text,
    done bool NOT NULL DEFAULT false, q int NOT NULL DEFAULT 1, total int GENERATED ALWAYS AS (q * 10) STORED, cost int,
    due timestamptz
  );
  CREATE TABLE kinds (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(), t text, f float8, n numeric, b bytea, j jsonb, d date,
    at timestamptz, span interval, list text[], m mood, padded char(4), during tstzrange
  );
  CREATE TABLE reading (id int, region text, value int, PRIMARY KEY (id, region)) PARTITION BY LIST (region);
  CREATE TABLE reading_north PARTITION OF reading FOR VALUES IN ('north');
  CREATE TABLE reading_south (value int, region text NOT NULL, id int NOT NULL);
  ALTER TABLE reading ATTACH PARTITION reading_south FOR VALUES IN ('south');
  CREATE TABLE changing (id int PRIMARY KEY, spare int, name text);
  CREATE TABLE bulk (id int PRIMARY KEY, n int, pad text);
  CREATE TABLE still (id int PRIMARY KEY, name text);
  CREATE TABLE keyless (n int);
  CREATE VIEW still_view AS SELECT * FROM still;`;

const derived = (id: string, rest: Partial<DataSourceDescriptor> = {}): DataSourceDescriptor => ({
  id,
  autoDeriveSchema: true,
  live: true,
  ...rest,
});
const dataSources = [
  ...["project", "kinds", "reading", "bulk", "keyless"].map((id) => derived(id)),
  derived("task", {
    ownerIdField: "owner",
    fields: [{ name: "cost", viewRequiresRole: "buyer" }],
    operationBindings: [
      { operationType: "fetch" },
      {
        operationType: "fetch",
        operationId: "shouting",
        async handler(_, { runDefault }) {
          const { records } = await runDefault();
          if (records.some(({ title }) => title === "fail")) throw new RequestError("No shouting that.");
          return { records: records.map((record) => ({ ...record, title: String(record.title).toUpperCase() })) };
        },
      },
    ],
  }),
  { id: "changing", live: true, fields: [{ name: "id", type: "integer", primaryKey: true }, { name: "name" }] },
  derived("still", { live: undefined }),
  derived("still_view", { fields: [{ name: "id", primaryKey: true }] }),
] satisfies DataSourceDescriptor[];

const ann: User = { id: "ann" };
const limits = { maxReplayedChanges: 2000 };
let app: TestServer;
let nextId = 0;
beforeAll(async () => {
  app = await serve({ schema, dataSources, limits, auth: { secret } });
});
afterAll(() => app.close());

type Fetch = WatchSubscription["watch"];
const run = (text: string) => app.sql.unsafe(text);
const watch = async (request: Fetch, user = ann, cursor?: string) =>
  follow(app.url, [{ id: "w", watch: request, cursor }], { headers: await bearer(user) });
const ids = (follower: Follower) => follower.rows().map(({ id }) => id);
const fresh = (request: Fetch) => records(app.execute([fetchOf(request.dataSource, request)], { as: ann }));
const converges = async (follower: Follower, request: Fetch) => {
  const expected = sorted(await fresh(request));
  await until(() => expect(sorted(follower.rows())).toEqual(expected));
};

/** Each test keeps to the tasks of a project of its own. */
async function newProject() {
  const project = ++nextId * 1000;
  await run(`INSERT INTO project VALUES (${project}, 'Old')`);
  const addTask = (n: number, columns = "title", values = "'a'") =>
    `INSERT INTO task (id, project_id, ${columns}) VALUES (${project + n}, ${project}, ${values});`;
  return { project, addTask, tasks: { dataSource: "task", match: { project_id: project } } };
}

describe("a watch", () => {
  it("starts with a reset and its rows, and then follows queues, plain SQL and cascades", async () => {
    const { project, addTask, tasks } = await newProject();
    await run(addTask(1));
    const follower = await watch({ ...tasks, outputs: ["title"] });
    expect(follower.all("changes")).toEqual([
      { reset: true, keyFields: ["id"], removed: [], upserted: [{ id: project + 1, title: "a" }] },
    ]);
    await records(app.execute([add("task", { id: project + 2, project_id: project })], { as: ann }));
    await run(addTask(3));
    await until(() => expect(ids(follower)).toEqual([project + 1, project + 2, project + 3]));
    await run(`DELETE FROM project WHERE id = ${project}`);
    await until(() => expect(ids(follower)).toEqual([]));
    expect(follower.all("changes").filter(({ reset }) => reset)).toHaveLength(1);
  });

  it("gets a transaction that commits after a later one, live and on resume, and none that rolls back", async () => {
    const { project, addTask, tasks } = await newProject();
    const [live, away] = await Promise.all([watch(tasks), watch(tasks)]);
    const [slow, doomed] = await Promise.all([app.sql.reserve(), app.sql.reserve()]);
    await slow.unsafe(`BEGIN; ${addTask(1)}`);
    await doomed.unsafe(`BEGIN; ${addTask(2)}`);
    await run(addTask(3));
    await until(() => expect([ids(live), ids(away)]).toEqual([[project + 3], [project + 3]]));
    away.close();
    await doomed.unsafe("ROLLBACK");
    await slow.unsafe("COMMIT");
    for (const connection of [slow, doomed]) connection.release();
    await until(() => expect(ids(live)).toEqual([project + 3, project + 1]));
    await away.resume((await startNode({ database: app.database.url, dataSources, auth: { secret } })).url);
    expect(away.all("changes").at(-1)).toEqual({
      removed: [],
      upserted: [expect.objectContaining({ id: project + 1 })],
    });
  });

  it("ends with every row, once, whenever it began among many inserts", async () => {
    const { addTask, tasks } = await newProject();
    const joining: Promise<Follower>[] = [];
    await Promise.all(
      [0, 1, 2, 3].map(async (writer) => {
        for (let n = writer; n < 400; n += 4) {
          await run(addTask(n));
          if (n % 17 === 0) joining.push(watch({ ...tasks, outputs: ["id"] }));
        }
      }),
    );
    for (const follower of await Promise.all(joining)) {
      await until(() => expect(follower.rows()).toHaveLength(400));
      expect(follower.all("changes").flatMap(({ upserted }) => upserted)).toHaveLength(400);
    }
  });

  it("loses a row that leaves its filter or its owner, and is told the key alone", async () => {
    const { project, addTask, tasks } = await newProject();
    await run(addTask(1) + addTask(2));
    const follower = await watch({ ...tasks, match: { ...tasks.match, done: false } });
    await run(`UPDATE task SET done = true WHERE id = ${project + 1}`);
    await run(`UPDATE task SET owner = 'bob' WHERE id = ${project + 2}`);
    await until(() => expect(ids(follower)).toEqual([]));
    expect(follower.all("changes").flatMap(({ removed }) => removed)).toEqual([
      { id: project + 1 },
      { id: project + 2 },
    ]);
  });

  it("hears nothing of rows and fields that it may not see, live or on resume", async () => {
    const { project, addTask, tasks } = await newProject();
    await run(addTask(1) + addTask(2, "owner", "'bob'") + addTask(3, "owner", "'bob'"));
    const [live, away] = await Promise.all([watch(tasks), watch(tasks)]);
    away.close();
    await run(`UPDATE task SET cost = 5 WHERE id = ${project + 1}; UPDATE task SET q = 2 WHERE id = ${project + 2}`);
    await run(`DELETE FROM task WHERE id = ${project + 3}; ${addTask(4, "cost", "7")}`);
    await away.resume(app.url);
    for (const follower of [live, away]) {
      await until(() => expect(follower.rows()).toHaveLength(2));
      expect(follower.all("changes").slice(1)).toEqual([{ removed: [], upserted: [(await fresh(tasks))[1]] }]);
      expect(follower.rows()[1]).not.toHaveProperty("cost");
    }
  });

  it("gets generated columns, and a long text that the update left alone", async () => {
    const { project, addTask, tasks } = await newProject();
    const title = randomBytes(50_000).toString("hex");
    await run(addTask(1, "title", `'${title}'`));
    const follower = await watch(tasks);
    await run(`UPDATE task SET q = 7 WHERE id = ${project + 1}`);
    await until(() => expect(follower.rows()).toMatchObject([{ total: 70, title }]));
  });

  it("gets no ghost row, and the final values when a trigger changes the row that fired it", async () => {
    const { project, addTask, tasks } = await newProject();
    await run(`
      CREATE FUNCTION bump() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN UPDATE task SET q = q + 1 WHERE id = NEW.id; RETURN NULL; END $$;
      CREATE TRIGGER a_bump AFTER INSERT OR UPDATE ON task FOR EACH ROW
        WHEN (NEW.title = 'bump' AND NEW.q < 4) EXECUTE FUNCTION bump()`);
    const follower = await watch({ ...tasks, outputs: ["q"] });
    await run(`${addTask(1)} DELETE FROM task WHERE id = ${project + 1}; ${addTask(2, "title", "'bump'")}`);
    await until(() => expect(follower.rows()).toHaveLength(1));
    expect(follower.all("changes").slice(1)).toEqual([{ removed: [], upserted: [{ id: project + 2, q: 4 }] }]);
  });

  it("equals a fresh fetch after a move between partitions, a new key, a new partition and TRUNCATE", async () => {
    const request = { dataSource: "reading" };
    const follower = await watch(request);
    for (const statement of [
      "INSERT INTO reading VALUES (1, 'north', 10), (2, 'south', 20)",
      "UPDATE reading SET region = 'south' WHERE id = 1",
      "UPDATE reading SET id = id + 10",
      `CREATE TABLE reading_east (LIKE reading); INSERT INTO reading_east VALUES (3, 'east', 30);
       ALTER TABLE reading ATTACH PARTITION reading_east FOR VALUES IN ('east')`,
      "TRUNCATE reading_south",
      "TRUNCATE reading; INSERT INTO reading VALUES (4, 'north', 40)",
    ]) {
      await run(statement);
      await converges(follower, request);
    }
  });

  it("reads values as a fetch does, whatever the writer's role and settings", async () => {
    const role = `writer_${app.database.name}`;
    const request = { dataSource: "kinds" };
    const follower = await watch(request);
    await run(`
      CREATE ROLE ${role}; GRANT INSERT ON kinds TO ${role}; SET LOCAL ROLE ${role};
      SET LOCAL TimeZone = 'Asia/Kolkata'; SET LOCAL DateStyle = 'SQL, DMY'; SET LOCAL IntervalStyle = sql_standard;
      SET LOCAL extra_float_digits = -5; SET LOCAL bytea_output = escape; SET LOCAL search_path = '';
      INSERT INTO public.kinds VALUES
        (DEFAULT, 'a "b", (c) \\\\ ""', 0.1234567890123456, 1.50, '\\x00ff5c', '{"a": "\\"x\\""}', '2026-03-04',
          '2026-03-04 05:06:07.123456Z', '-1 day 2 hours', '{"a,b",NULL,""}', 'high', 'ab', '[2026-01-02,)'),
        (DEFAULT, '', 'NaN', NULL, '', 'null', 'infinity', NULL, NULL, '{}', NULL, NULL, NULL);
      RESET ROLE; DROP OWNED BY ${role}; DROP ROLE ${role}`);
    await converges(follower, request);
    expect(follower.all("changes").map(({ reset, upserted }) => [reset, upserted.length])).toEqual([
      [true, 0],
      [undefined, 2],
    ]);
  });

  it("agrees with a fresh fetch for filters that memory could get wrong", async () => {
    const id = "0b9f2c1e-7a54-4c1d-9e0a-3f6d8b2a5c77";
    const requests = [
      { match: { id } },
      { match: { id: id.toUpperCase() } },
      { match: { n: 2.5 } },
      { match: { padded: "cd " } },
      { match: { t: "STRASSE é" }, textMatchStyle: "exact" as const },
      { criteria: where("t", "greaterThan", "a") },
      { criteria: where("t", "notEqual", "Strasse É") },
      { criteria: where("m", "greaterThan", "low") },
      { criteria: where("m", "inSet", ["low", "high"]) },
      { criteria: where("f", "greaterThan", 1) },
      { criteria: where("at", "lessThan", "2026-01-01T01:00:00+02:00") },
      { criteria: where("j", "isNull") },
    ].map((rest) => ({ dataSource: "kinds", outputs: ["id"], ...rest }));
    const subscriptions = requests.map((watch, index) => ({ id: String(index), watch }));
    const follower = await follow(app.url, subscriptions, { headers: await bearer(ann) });
    await run(`INSERT INTO kinds (id, t, n, padded, m, f, at, j) VALUES
      ('${id}', 'Strasse É', 2.500, 'cd', 'high', 'NaN', '2025-12-31 22:59:59.999999Z', 'null'),
      (DEFAULT, NULL, 2.51, 'c', 'low', 1, '2025-12-31 23:00Z', '1')`);
    await until(() => expect(follower.rows("0")).toEqual([{ id }]));
    for (const { id, watch } of subscriptions)
      expect(sorted(follower.rows(id)), id).toEqual(sorted(await fresh(watch)));
  });

  it("follows an enum's label that is renamed", async () => {
    const request = { dataSource: "kinds", outputs: ["id", "m"] };
    await run("INSERT INTO kinds (m) VALUES ('low')");
    const follower = await watch(request);
    await run("ALTER TYPE mood RENAME VALUE 'low' TO 'down'");
    await converges(follower, request);
    expect(follower.rows()).toContainEqual(expect.objectContaining({ m: "down" }));
  });

  it("goes on when columns are added and dropped, and while its trigger is off", async () => {
    const request = { dataSource: "changing" };
    const follower = await watch(request);
    for (const statement of [
      "INSERT INTO changing VALUES (1, 1, 'a'); ALTER TABLE changing DROP spare, ADD later text",
      "INSERT INTO changing VALUES (2, 'b', 'c')",
      `ALTER TABLE changing DISABLE TRIGGER ALL; DELETE FROM changing WHERE id = 1;
       ALTER TABLE changing ENABLE TRIGGER ALL`,
      "ALTER TABLE changing DISABLE TRIGGER ALL",
      "INSERT INTO changing VALUES (3, 'd')",
    ]) {
      await run(statement);
      await converges(follower, request);
    }
  });

  it("is reset by an update too large to replay, and gets its rows in parts with one cursor", async () => {
    await run("INSERT INTO bulk SELECT n, 0, repeat('x', 500) FROM generate_series(1, 3000) n");
    const follower = await watch({ dataSource: "bulk" });
    const parts = follower.events.filter(({ changes }) => changes);
    expect(parts.length).toBeGreaterThan(2);
    expect(parts.filter(({ cursor }) => cursor)).toEqual([]);
    await run("UPDATE bulk SET n = 1");
    await until(() => expect(follower.rows().filter(({ n }) => n === 1)).toHaveLength(3000));
    expect(follower.all("changes").filter(({ reset }) => reset)).toHaveLength(2);
  });
});

describe("a watch that runs its query again", () => {
  it("keeps a sorted window's order and total", async () => {
    const { project, addTask, tasks } = await newProject();
    await run([1, 2, 3].map((n) => addTask(n, "q", `${n}`)).join(""));
    const follower = await watch({ ...tasks, sortBy: ["-q"], endRow: 2 });
    expect([ids(follower), follower.totals.get("w")]).toEqual([[project + 3, project + 2], 3]);
    await run(addTask(4, "q", "9"));
    await until(() => expect([ids(follower), follower.totals.get("w")]).toEqual([[project + 4, project + 3], 4]));
    await run(addTask(5, "q", "0"));
    await until(() => expect(follower.all("changes").at(-1)).toEqual({ removed: [], upserted: [], totalRows: 5 }));
    const count = follower.all("changes").length;
    await follower.resume(app.url);
    expect(follower.all("changes")).toHaveLength(count);
  });

  it("follows aggregates and related fields, with a transaction in one reply across sources", async () => {
    const { project, addTask, tasks } = await newProject();
    await run(addTask(1));
    const summaries = [{ function: "sum", field: "q" }] as const;
    const follower = await follow(
      app.url,
      [
        { id: "project", watch: { dataSource: "project", match: { id: project } } },
        { id: "sum", watch: { ...tasks, summaries } },
        { id: "groups", watch: { ...tasks, summaries, groupBy: ["done"] } },
        { id: "named", watch: { ...tasks, outputs: ["id"], additionalOutputs: ["project.name"] } },
      ],
      { headers: await bearer(ann), recordFormat: "table" },
    );
    await run(
      `UPDATE project SET name = 'New' WHERE id = ${project};
       UPDATE task SET q = 5, done = true WHERE id = ${project + 1}`,
    );
    await until(() => expect(follower.rows("named")).toEqual([{ id: project + 1, name: "New" }]));
    expect(follower.replies.findLast((events) => events.length > 0)).toHaveLength(4);
    expect(follower.rows("sum").map(({ q }) => Number(q))).toEqual([5]);
    expect(follower.all("changes", "groups").at(-1)).toMatchObject({
      removed: [{ done: false }],
      upserted: [{ done: true }],
    });
  });

  it("moves with the clock under a relative date, and follows a view", async () => {
    const { addTask, tasks } = await newProject();
    const soon = await watch({ ...tasks, criteria: where("due", "lessThan", "$now") });
    const view = await watch({ dataSource: "still_view" });
    await run(`${addTask(1, "due", "now() + interval '0.7 s'")} INSERT INTO still VALUES (1, 'a')`);
    await until(() => expect([soon.rows().length, view.rows().length]).toEqual([1, 1]));
  });

  it("runs a handler, whose failure ends that watch alone", async () => {
    const { project, addTask, tasks } = await newProject();
    const subscriptions = [
      { id: "loud", watch: { ...tasks, operationId: "shouting" } },
      { id: "w", watch: tasks },
    ];
    const follower = await follow(app.url, subscriptions, { headers: await bearer(ann) });
    await run(addTask(1));
    await until(() => expect(follower.rows("loud")).toMatchObject([{ title: "A" }]));
    await run(addTask(2, "title", "'fail'"));
    await until(() =>
      expect(follower.all("error", "loud")).toMatchObject([{ status: "failure", message: "No shouting that." }]),
    );
    await run(addTask(3));
    await until(() => expect(ids(follower)).toContain(project + 3));
  });
});

describe("a cursor", () => {
  const isReset = async (following: Promise<Follower>) => (await following).all("changes")[0]?.reset ?? false;

  it("gives a reset with another query, other rights, or a snapshot that was tampered with", async () => {
    const { tasks } = await newProject();
    const cursor = (await watch(tasks)).cursors.get("w") ?? "";
    expect(await isReset(watch(tasks, ann, cursor))).toBe(false);
    expect(await isReset(watch({ dataSource: "task", match: { id: 1 } }, ann, cursor))).toBe(true);
    expect(await isReset(watch(tasks, { id: "ann", roles: ["buyer"] }, cursor))).toBe(true);
    expect(await isReset(watch(tasks, ann, cursor.replace(/\..*/, ".3:3:")))).toBe(true);
    expect(await isReset(watch(tasks, ann, "nonsense"))).toBe(true);
  });

  it("gives a reset after a restore, whose log is not believed", async () => {
    const { project, addTask, tasks } = await newProject();
    const follower = await watch(tasks);
    const cursor = follower.cursors.get("w");
    // A restored table has a new file, and its rows have ids that are yet to be given out.
    await run(`CLUSTER dsrpc.channel USING channel_pkey;
      INSERT INTO dsrpc.change SELECT 'task'::regclass, (pg_current_xact_id()::text::bigint + n)::text::xid8, NULL,
        '(${project + 9},${project},ann)' FROM generate_series(1, 500) n`);
    expect(await isReset(watch(tasks, ann, cursor))).toBe(true);
    await run(addTask(1));
    await until(() => expect(ids(follower)).toEqual([project + 1]));
  });

  it("gives a reset after a crash, whose recovery empties unlogged tables", async () => {
    const { project, addTask, tasks } = await newProject();
    const follower = await watch(tasks);
    const cursor = follower.cursors.get("w");
    await run("TRUNCATE dsrpc.claim");
    expect(await isReset(watch(tasks, ann, cursor))).toBe(true);
    await run(addTask(1));
    await until(() => expect(ids(follower)).toEqual([project + 1]));
    expect(follower.all("changes").filter(({ reset }) => reset)).toHaveLength(2);
  });

  it("gives a reset once the log has been pruned past it", async () => {
    const { project, addTask, tasks } = await newProject();
    const follower = await watch(tasks);
    follower.close();
    await run(`${addTask(1)} INSERT INTO dsrpc.change SELECT 0, '3' FROM generate_series(1, 10001)`);
    await startNode({ database: app.database.url, dataSources, limits: { changeRetentionMs: 50 } });
    await until(async () => expect(await run("SELECT FROM dsrpc.change")).toHaveLength(0), 50_000);
    await follower.resume(app.url);
    expect(follower.all("changes").at(-1)).toMatchObject({ reset: true, upserted: [{ id: project + 1 }] });
  });
});

it("tells each bad subscription what is wrong, and runs the others", async () => {
  const bad = {
    still: [{ dataSource: "still" }, /"still" cannot be watched. Set live: true/],
    unknown: [{ dataSource: "tsk" }, /Did you mean "task"/],
    hidden: [{ dataSource: "task", match: { cost: 1 } }, /has no field "cost"/],
    keyless: [{ dataSource: "keyless" }, /no primary key/],
    write: [{ dataSource: "task", operationType: "remove" }, /Only a fetch/],
    uuid: [{ dataSource: "kinds", match: { id: "no uuid" } }, /"id"/],
  } as const;
  const subscriptions = Object.entries(bad).map(([id, [watch]]) => ({ id, watch }));
  const count = { id: "w", watch: { dataSource: "keyless", summaries: [{ function: "count" }] } } as const;
  const follower = await follow(app.url, [...subscriptions, count], { headers: await bearer(ann) });
  for (const [id, [, message]] of Object.entries(bad)) {
    expect(follower.all("error", id)).toMatchObject([
      { status: "invalidRequest", message: expect.stringMatching(message) },
    ]);
  }
  await run("INSERT INTO keyless VALUES (1), (1)");
  await until(() => expect(follower.rows()).toEqual([{ count: 2 }]));
  expect((await follow(app.url, [count])).all("error")).toMatchObject([{ status: "loginRequired" }]);
});
