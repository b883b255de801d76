import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import type { DataSourceDescriptor, Handler, User } from "../../src/index.ts";
import type { Subscription } from "../../src/model/live/subscription.ts";
import { startServer } from "../../src/server/create-server.ts";
import { createDatabase } from "../support/database.ts";
import { bearer, type Follower, follow, quiet, secret, startNode, until } from "../support/live.ts";
import { startProxy } from "../support/peers/database-proxy.ts";
import { fetchOf } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE invoice (tenant text, id int, total int, UNIQUE (tenant, id));
  CREATE TABLE memo (id int PRIMARY KEY, team text);
  CREATE TABLE note (id int PRIMARY KEY, owner text, pay int);
  CREATE TABLE item (id int PRIMARY KEY)`;

const teams = new Map<string | undefined, string>();
const dataSources: DataSourceDescriptor[] = [
  {
    id: "invoice",
    tenantIdField: "tenant",
    fields: [{ name: "tenant" }, { name: "id", type: "integer", primaryKey: true }, { name: "total", type: "integer" }],
  },
  {
    id: "memo",
    autoDeriveSchema: true,
    operationBindings: [
      {
        operationType: "fetch",
        requires: ({ user }) => teams.has(user?.id),
        criteria: [{ fieldName: "team", value: ({ user }) => teams.get(user?.id) ?? "" }],
      },
    ],
  },
];

let app: TestServer;
beforeAll(async () => {
  const channels = [{ pattern: "team", read: async ({ user }: { user?: User }) => teams.has(user?.id) }];
  app = await serve({ schema, dataSources, channels, live: true, auth: { secret } });
});
afterAll(() => app.close());

const followAs = async (user: User, subscriptions: Subscription[], url = app.url) =>
  follow(url, subscriptions, { headers: await bearer(user) });
const ids = (follower: Follower, id?: string) => follower.rows(id).map((row) => row.id);

it("keeps apart the rows of two tenants that have the same key and change together", async () => {
  const subscriptions = [
    { id: "w", watch: { dataSource: "invoice" } },
    { id: "sorted", watch: { dataSource: "invoice", sortBy: ["id"] } },
  ];
  const followers = await Promise.all(["a", "b"].map((tenant) => followAs({ id: "ann", tenant }, subscriptions)));
  for (const [statement, a, b] of [
    ["INSERT INTO invoice VALUES ('a', 1, 10), ('b', 1, 20)", [10], [20]],
    ["UPDATE invoice SET total = total + 1", [11], [21]],
    ["DELETE FROM invoice", [], []],
  ] as const) {
    await app.sql.unsafe(statement);
    for (const { id } of subscriptions) {
      await until(() => expect(followers.map((one) => one.rows(id).map(({ total }) => total))).toEqual([a, b]));
    }
  }
});

describe("a rule that is a function", () => {
  /** Call it before the streams open. The function that it returns lets ten seconds pass for them. */
  function holdRechecks() {
    const spy = vi.spyOn(globalThis, "setInterval");
    onTestFinished(() => spy.mockRestore());
    return () => {
      for (const [check, ms] of [...spy.mock.calls]) if (ms === 10_000) check();
    };
  }

  it("gives nobody the rows of another watcher whose rights have changed, and comes to apply to that one", async () => {
    const recheck = holdRechecks();
    teams.set("ann", "red").set("bob", "red");
    await app.sql`INSERT INTO memo VALUES (1, 'red'), (2, 'blue')`;
    const sorted = [{ id: "w", watch: { dataSource: "memo", sortBy: ["id"] } }];
    const ann = await followAs({ id: "ann" }, sorted);
    const plain = await followAs({ id: "ann" }, [{ id: "w", watch: { dataSource: "memo" } }]);
    const bob = await followAs({ id: "bob" }, sorted);
    teams.set("ann", "blue");
    await app.sql`INSERT INTO memo VALUES (3, 'red')`;
    await until(() => expect(ids(bob)).not.toEqual([1]));
    expect(ids(bob)).toEqual([1, 3]);

    recheck();
    await until(() => expect([ids(ann), ids(plain)]).toEqual([[2], [2]]));
    teams.delete("ann");
    recheck();
    for (const one of [ann, plain]) {
      await until(() => expect(one.all("error")).toMatchObject([{ status: "authorizationFailure" }]));
    }
    await app.sql`INSERT INTO memo VALUES (4, 'red')`;
    await until(() => expect(ids(bob)).toEqual([1, 3, 4]));
    expect(bob.all("changes").filter(({ reset }) => reset)).toHaveLength(1);
  });

  it("ends a subscription to a channel once it says no, and leaves the stream's others", async () => {
    const recheck = holdRechecks();
    teams.set("cy", "red");
    const subscriptions = ["team", "open"].map((id) => ({ id, channel: id }));
    const follower = await followAs({ id: "cy" }, subscriptions);
    teams.delete("cy");
    recheck();
    await until(() => expect(follower.all("error", "team")).toMatchObject([{ status: "authorizationFailure" }]));
    for (const data of [1, 2]) {
      await app.server.publish({ channels: ["team", "open"], data });
      await until(() => expect(follower.data("message", "open")).toContain(data));
    }
    expect(follower.data("message", "team")).toEqual([]);
  });
});

it("applies reloaded descriptors to watches that are open", async () => {
  const files = (rules: Partial<DataSourceDescriptor>) => [
    { file: "note.ds.json", descriptor: { id: "note", autoDeriveSchema: true, ...rules } },
  ];
  const options = { database: app.database.url, live: true, auth: { secret }, log: quiet };
  const { server, reload } = await startServer(options, files({}));
  onTestFinished(() => server.close());
  const { url } = await server.listen({ port: 0 });
  await app.sql`INSERT INTO note VALUES (1, 'ann', 5), (2, 'bob', 6)`;
  const followers = await Promise.all(
    [[], ["id"]].map((sortBy) => followAs({ id: "ann" }, [{ id: "w", watch: { dataSource: "note", sortBy } }], url)),
  );
  await reload(files({ ownerIdField: "owner", fields: [{ name: "pay", viewRequiresRole: "boss" }] }));
  for (const one of followers) await until(() => expect(one.rows()).toEqual([{ id: 1, owner: "ann" }]));
  await reload(files({ requiresRole: "boss" }));
  for (const one of followers) {
    await until(() => expect(one.all("error")).toMatchObject([{ status: "authorizationFailure" }]));
  }
});

describe("a handler holds up no other watch", () => {
  const items = { id: "w", watch: { dataSource: "item", sortBy: ["id"] } };
  const handled = { id: "handled", watch: { dataSource: "item", operationId: "handled" } };
  const itemWith = (handler: Handler): DataSourceDescriptor => ({
    id: "item",
    autoDeriveSchema: true,
    live: true,
    operationBindings: [{ operationType: "fetch" }, { operationType: "fetch", operationId: "handled", handler }],
  });

  it("when another database that it reads is down, and catches up afterwards", async () => {
    const other = await createDatabase("CREATE TABLE old (id int PRIMARY KEY)");
    const proxy = await startProxy(other.url);
    onTestFinished(() => proxy.close().then(() => other.drop()));
    const { url } = await startNode({
      database: app.database.url,
      databases: { other: proxy.url },
      dataSources: [
        itemWith(async (_, { run }) => ({ records: (await run(fetchOf("old"))).records })),
        { id: "old", dbName: "other", autoDeriveSchema: true },
      ],
    });
    const follower = await follow(url, [handled, items]);
    proxy.refusing = true;
    proxy.cutAll();
    await other.sql`INSERT INTO old VALUES (7)`;
    await app.sql`INSERT INTO item VALUES (1)`;
    await until(() => expect(ids(follower)).toContain(1));
    proxy.refusing = false;
    await until(() => expect(ids(follower, "handled")).toEqual([7]));
  });

  it("when it never answers", async () => {
    let hangs = false;
    const dataSources = [itemWith((_, { runDefault }) => (hangs ? new Promise(() => {}) : runDefault()))];
    const { url } = await startNode({ database: app.database.url, dataSources, limits: { statementTimeoutMs: 2000 } });
    const follower = await follow(url, [handled, items]);
    hangs = true;
    await app.sql`INSERT INTO item VALUES (2)`;
    await until(() => expect(ids(follower)).toContain(2));
    expect(follower.all("error", "handled")).toMatchObject([{ message: expect.stringMatching(/statementTimeoutMs/) }]);
  });
});
