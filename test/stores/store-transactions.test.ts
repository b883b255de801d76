import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { RequestError } from "../../src/model/errors.ts";
import { listStore } from "../support/peers/list-store.ts";
import { add, custom, fetchOf, first, records, statuses, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const fields = [
  { name: "id", type: "integer", primaryKey: true },
  { name: "name", type: "text" },
];
const lists = { mail: [] };
let events: string[];
let failing: string | undefined;
const hook = (name) => () => {
  events.push(name);
  if (failing === name) throw new RequestError(`The ${name} failed.`);
};
const mailStore = listStore(lists);

const handlers = {
  async tableThenMail(_, { run }) {
    await run(add("item", { id: 1 }));
    await run(add("mail", { id: 1 }));
  },
  async sqlThenMail(_, { run, sql }) {
    await sql`INSERT INTO item VALUES (1)`;
    await run(add("mail", { id: 1 }));
  },
  async mailThenSql(_, { run, sql }) {
    await run(add("mail", { id: 1 }));
    await sql`INSERT INTO item VALUES (1)`;
  },
  async readThenMail(_, { run, sql }) {
    const [{ id }] = await sql`SELECT 7 AS id`;
    await run(add("mail", { id }));
  },
};

let server: TestServer;
const run = (...requests) => server.execute(requests);
const saved = async () => ({ mail: lists.mail.length, item: (await server.sql`SELECT FROM item`).length });
const apart = add("mail", { id: 1 }, { operationId: "apart" });
beforeAll(async () => {
  server = await serve({
    schema: `CREATE TABLE item (id int PRIMARY KEY, name text);
      CREATE FUNCTION clash() RETURNS int LANGUAGE plpgsql AS 'BEGIN RAISE serialization_failure; END'`,
    dataSources: [
      { id: "item", fields },
      {
        id: "clash",
        tableName: "item",
        operationBindings: [{ operationType: "fetch", customSQL: "SELECT clash()" }],
        fields,
      },
      {
        id: "mail",
        fields,
        store: {
          ...mailStore,
          add(values, context) {
            hook("send")();
            return mailStore.add(values, context);
          },
        },
        operationBindings: [{ operationType: "add", operationId: "apart", joinTransaction: false }],
      },
      {
        id: "ledger",
        fields,
        store: {
          fetch: () => [],
          ...Object.fromEntries(["add", "begin", "commit", "rollback"].map((n) => [n, hook(n)])),
        },
      },
      {
        id: "job",
        serverType: "generic",
        operationBindings: Object.entries(handlers).map(([operationId, handler]) => ({
          operationType: "custom",
          operationId,
          handler,
        })),
      },
    ],
  });
});
afterAll(() => server.close());
beforeEach(async () => {
  [events, failing, lists.mail] = [[], undefined, []];
  await server.sql`TRUNCATE item`;
});

describe("an all-or-nothing queue", () => {
  it.each([
    ["a table and a service", [add("item", { id: 1 }), add("mail", { id: 1 })], /in another store/],
    ["a store that rolls back and a table", [add("ledger", { id: 1 }), add("item", { id: 1 })], /in another store/],
    ["one service twice", [add("mail", { id: 1 }), add("mail", { id: 2 })], /cannot be rolled back/],
  ])("is refused before anything runs if it writes to %s", async (_, requests, message) => {
    const result = await run(...requests);
    expect(statuses(result)).toEqual(["transactionFailed", "invalidRequest"]);
    expect(result.responses[1].message).toMatch(message);
    expect([events, await saved()]).toEqual([[], { mail: 0, item: 0 }]);
  });

  it("reads from a service and chains the result into a table", async () => {
    lists.mail.push({ id: 4, name: "Hello" });
    const copy = add("item", { id: 1 }, { references: { name: { request: 0, field: "name" } } });
    expect(await records(run(fetchOf("mail"), copy))).toEqual([{ id: 1, name: "Hello" }]);
  });

  it("says that a service has saved when a later request fails", async () => {
    const result = await run(add("item", { id: 1 }), apart, update("item", { id: 9, name: "x" }));
    expect(statuses(result)).toEqual(["transactionFailed", "success", "notFound"]);
    expect(result.responses[0].message).not.toMatch(/Nothing was saved/);
    expect(await saved()).toEqual({ mail: 1, item: 0 });
  });

  it("does not call a service after a request that failed, or before one that is known to", async () => {
    await run(update("item", { id: 9, name: "x" }), apart);
    await run(apart, add("ledger", { id: "x" }));
    expect(events).toEqual([]);
  });

  it("is not tried again once a service has been written to", async () => {
    expect(statuses(await run(add("mail", { id: 1 }), fetchOf("clash")))).toEqual(["success", "failure"]);
    expect(events).toEqual(["send"]);
  });

  it("says that a write with no clear answer may have been saved, unlike one that was refused", async () => {
    await records(run(add("mail", { id: 1 })));
    expect((await first(run(add("mail", { id: 1 }))))?.message).not.toMatch(/saved/);
    failing = "send";
    expect((await first(run(add("mail", { id: 2 }))))?.message).toMatch(/The send failed\. It may have been saved/);
  });
});

it("writes to several stores under the policy none", async () => {
  const requests = [add("mail", { id: 1 }), add("item", { id: 1 }), add("mail", { id: 2 })];
  await records(server.execute({ requests, transaction: "none" }));
  expect(await saved()).toEqual({ mail: 2, item: 1 });
});

it("refuses an idempotency key that it could not honour, and says so beforehand", async () => {
  const keyed = (request) => server.execute({ requests: [fetchOf("mail"), request], idempotencyKey: "k" });
  await expect(keyed(add("mail", { id: 1 }))).rejects.toThrow(/cannot be honoured/);
  expect(await keyed(add("item", { id: 1 }))).toEqual(await keyed(add("item", { id: 1 })));
  const { dataSources } = await server.describe(["item", "mail", "ledger"]);
  const adds = dataSources.map(({ operations }) => operations.find(({ operationType }) => operationType === "add"));
  expect(adds.map((one) => one?.supportsIdempotency)).toEqual([true, false, false]);
});

describe("a handler", () => {
  it.each(["tableThenMail", "sqlThenMail"])("is stopped before it writes to a second store (%s)", async (id) => {
    expect((await first(run(custom("job", id))))?.message).toMatch(/in different stores/);
    expect(await saved()).toEqual({ mail: 0, item: 0 });
  });

  it("that fails after a service has saved says so", async () => {
    expect((await first(run(custom("job", "mailThenSql"))))?.message).toMatch(/was saved even so/);
    expect(await saved()).toEqual({ mail: 1, item: 0 });
  });

  it("may read by SQL and write to a service", async () => {
    await records(run(custom("job", "readThenMail")));
    expect(lists.mail).toEqual([{ id: 7 }]);
  });
});

describe("a store's hooks", () => {
  it("begin at the first write, and commit once", async () => {
    await records(run(fetchOf("ledger")));
    await records(run(add("ledger", { id: 1 }), fetchOf("item"), add("ledger", { id: 2 })));
    expect(events).toEqual(["begin", "add", "add", "commit"]);
  });

  it("roll back when a request fails", async () => {
    failing = "add";
    await run(add("ledger", { id: 1 }), add("ledger", { id: 2 }));
    expect(events).toEqual(["begin", "add", "rollback"]);
  });

  it("fail the queue when the commit does", async () => {
    failing = "commit";
    expect(statuses(await run(add("ledger", { id: 1 }), add("ledger", { id: 2 })))).toEqual([
      "transactionFailed",
      "failure",
    ]);
    expect(events).not.toContain("rollback");
  });
});
