import { afterAll, beforeAll, beforeEach, expect, it } from "vitest";
import { type Handler, RequestError } from "../../src/index.ts";
import { add, column, custom, fetchOf, first, records, statuses, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let handle: Handler;
const handler: Handler = (request, context) => handle(request, context);
const handled = (operationType) => ({ operationType, operationId: "h", handler });

beforeAll(async () => {
  app = await serve({
    poolSize: 2,
    schema: `
      CREATE TABLE task (id serial PRIMARY KEY, title text NOT NULL UNIQUE, state text, cost int, owner text);
      CREATE TABLE note (id serial PRIMARY KEY, text text, owner text);`,
    dataSources: [
      {
        id: "task",
        autoDeriveSchema: true,
        fields: [
          { name: "state", canSave: false, defaultValue: "new" },
          { name: "cost", canView: false },
        ],
        operationBindings: ["fetch", "add", "update"].map(handled),
      },
      { id: "note", autoDeriveSchema: true, ownerIdField: "owner" },
      {
        id: "tools",
        serverType: "generic",
        fields: [{ name: "n", type: "integer", required: true }],
        operationBindings: ["custom", "add", "fetch"].map(handled),
      },
    ],
  });
});
afterAll(() => app.close());
beforeEach(() => app.sql`TRUNCATE task, note RESTART IDENTITY`);

const h = { operationId: "h" };
const tool = custom("tools", "h");
const titles = () => column("title", app.execute([fetchOf("task")]));

it("changes the request, runs the default and changes the response", async () => {
  handle = async (request, { runDefault }) => {
    const response = await runDefault({
      ...request,
      values: { ...request.values, title: "filled in", state: "approved", cost: 5 },
    });
    return { ...response, records: response.records.map((record) => ({ ...record, remark: "done" })) };
  };
  expect(await records(app.execute([add("task", {}, h)]))).toEqual([
    { id: 1, title: "filled in", state: "approved", owner: null, remark: "done" },
  ]);
  expect(await app.sql`SELECT FROM task WHERE cost = 5`).toHaveLength(1);
});

it("does not let the client past a rule or a validator by way of a handler", async () => {
  handle = (_, { runDefault }) => runDefault();
  expect(await column("state", app.execute([add("task", { title: "a" }, h)]))).toEqual(["new"]);
  const attempts = [
    add("task", { title: "b", state: "approved" }, h),
    update("task", { id: 1, state: "approved" }, h),
    add("task", {}, h),
    fetchOf("task", { ...h, match: { cost: 1 } }),
    add("tools", {}, h),
  ];
  expect(statuses(await app.execute({ requests: attempts, transaction: "none" }))).toEqual([
    "authorizationFailure",
    "authorizationFailure",
    "validationError",
    "invalidRequest",
    "validationError",
  ]);
});

it("filters by a hidden field, and returns none even when it read as the server", async () => {
  await app.sql`INSERT INTO task (title, cost) VALUES ('cheap', 1), ('dear', 9)`;
  handle = (request, { runDefault }) => runDefault({ ...request, match: { cost: 9 } });
  expect(await column("title", app.execute([fetchOf("task", h)]))).toEqual(["dear"]);
  handle = (_, { run }) => run(fetchOf("task"), { as: "server" });
  for (const rest of [{}, { summaries: [{ function: "count", as: "cost" }] }]) {
    expect(await column("cost", app.execute([fetchOf("task", { ...h, ...rest })]))).toEqual([undefined, undefined]);
  }
});

it("runs other requests as the caller, as another user and as the server", async () => {
  handle = async (_, { run, user }) => {
    await run(add("note", { text: `by ${user?.id}` }));
    await run(add("note", { text: "for bob" }), { as: { id: "bob" } });
    const [mine, all] = await Promise.all([run(fetchOf("note")), run(fetchOf("note"), { as: "server" })]);
    return { records: [{ mine: mine.records.map(({ text }) => text), owners: all.records.map(({ owner }) => owner) }] };
  };
  expect(await records(app.execute([tool], { as: { id: "ann" } }))).toEqual([
    { mine: ["by ann"], owners: ["ann", "bob"] },
  ]);
});

it("runs SQL in the queue's transaction, reads earlier responses, and adds related updates", async () => {
  handle = async (request, context) => {
    const changed =
      await context.sql`UPDATE task SET title = title || ${request.values?.suffix} WHERE id = ${context.responses[0].records[0].id} RETURNING *`;
    context.addRelatedUpdate({ dataSource: "task", operationType: "update", records: changed });
  };
  const { responses } = await app.execute([add("task", { title: "a" }), custom("tools", "h", { suffix: "'; --" })]);
  expect(responses[1].relatedUpdates).toEqual([
    { dataSource: "task", operationType: "update", records: [{ id: 1, title: "a'; --", state: "new", owner: null }] },
  ]);
});

it("rolls back when it throws, and shows only a message that was meant for the client", async () => {
  const events: string[] = [];
  for (const [error, expected] of [
    [new Error("password=hunter2"), /in its log/],
    [new RequestError("Out of stock"), /Out of stock/],
  ] as const) {
    handle = async (_, { run, afterCommit, afterRollback }) => {
      afterCommit(() => events.push("commit"));
      afterRollback(() => events.push("rollback"));
      await run(add("task", { title: "inner" }));
      throw error;
    };
    const { responses } = await app.execute([add("task", { title: "outer" }), tool]);
    expect(responses[1]).toMatchObject({ status: "failure", message: expect.stringMatching(expected) });
    expect(JSON.stringify(responses)).not.toContain("hunter2");
  }
  expect([await titles(), events]).toEqual([[], ["rollback", "rollback"]]);
});

it("fails the queue when a write of its own fails, even one that it catches or never awaits", async () => {
  const twice = (context) => [1, 2].map(() => context.run(add("task", { title: "same" })));
  for (const careless of [
    async (_, context) => void (await Promise.allSettled(twice(context))),
    (_, context) => void twice(context),
  ]) {
    handle = careless;
    expect(await first(app.execute([tool]))).toMatchObject({ status: "validationError", errors: [{ field: "title" }] });
  }
  handle = async (_, { run }) => ({
    records: [{ status: await run(fetchOf("nothing")).catch((error) => error.status) }],
  });
  expect([await records(app.execute([tool])), await titles()]).toEqual([[{ status: "invalidRequest" }], []]);
});

it("runs again when the transaction is retried, but its after-commit work runs once, and after the commit", async () => {
  await app.sql`INSERT INTO task (title) VALUES ('a')`;
  const events: unknown[] = [];
  handle = async (_, { run, afterCommit, afterRollback }) => {
    afterRollback(() => events.push("rollback"));
    afterCommit(async () => events.push(await titles()));
    afterCommit(() => Promise.reject(new Error("The mail server is down")));
    await run(fetchOf("task"));
    if (events.length === 0) await app.sql`UPDATE task SET title = 'meanwhile'`;
    await run(update("task", { id: 1, title: "b" }));
  };
  expect(statuses(await app.execute({ requests: [tool], isolation: "repeatableRead" }))).toEqual(["success"]);
  expect(events).toEqual(["rollback", ["b"]]);
});

it("needs no second connection, so a full pool does not block it", async () => {
  let arrived = 0;
  handle = async (_, { run, sql }) => {
    arrived++;
    await expect.poll(() => arrived).toBe(2);
    await sql`SELECT 1`;
    return run(fetchOf("task"));
  };
  expect((await Promise.all([app.execute([tool]), app.execute([tool])])).flatMap(statuses)).toEqual([
    "success",
    "success",
  ]);
});

it("is rolled back at the deadline even if it never returns, and can save nothing afterwards", async () => {
  let kept: Parameters<Handler>[1] | undefined;
  let undone = false;
  handle = async (_, context) => {
    kept = context;
    context.afterRollback(() => (undone = true));
    await context.run(add("task", { title: "early" }));
    await new Promise(() => {});
  };
  await expect(app.execute([tool], { timeoutMs: 500 })).rejects.toThrow(/deadline/);
  await expect.poll(() => undone).toBe(true);
  await expect(kept?.run(add("task", { title: "late" }))).rejects.toThrow();
  expect(await titles()).toEqual([]);
});

it("is stopped when it calls itself without end", async () => {
  handle = (_, { run }) => run(tool);
  expect(statuses(await app.execute([tool]))).toEqual(["failure"]);
});

it("answers a fetch on a source with no table", async () => {
  handle = ({ match }) => ({ records: [{ n: match?.n ?? 0 }] });
  expect(await first(app.execute([fetchOf("tools", { ...h, match: { n: 4 } })]))).toMatchObject({
    records: [{ n: 4 }],
    endRow: 1,
    totalRows: 1,
  });
});
