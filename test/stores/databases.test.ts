import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { schemaSql } from "../../src/stores/postgres/schema/schema-sql.ts";
import { createDatabase, type TestDatabase } from "../support/database.ts";
import { add, column, custom, fetchOf, first, records, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

/** Every database has a table of the same name, so a statement that goes astray finds the wrong rows. */
const schemaWith = (name) =>
  `CREATE TABLE item (id int PRIMARY KEY, name text); INSERT INTO item VALUES (1, '${name}')`;
const whoAmI = async (_, { sql }) => ({ records: await sql`SELECT name FROM item WHERE id = 1` });
const dataSources = [
  {
    id: "item",
    autoDeriveSchema: true,
    fields: [{ name: "id", foreignKey: "old.id" }],
    operationBindings: [{ operationType: "fetch", operationId: "handled", handler: whoAmI }],
  },
  {
    id: "old",
    dbName: "archive",
    tableName: "item",
    autoDeriveSchema: true,
    audit: true,
    operationBindings: [
      { operationType: "custom", operationId: "who", handler: whoAmI },
      { operationType: "add", operationId: "apart", joinTransaction: false },
    ],
  },
];

let archive: TestDatabase;
let replica: TestDatabase;
let server: TestServer;
const run = (...requests) => server.execute(requests);
beforeAll(async () => {
  [archive, replica] = await Promise.all(["archive", "replica"].map((name) => createDatabase(schemaWith(name))));
  const databases = { archive: archive.url };
  server = await serve({ schema: schemaWith("main"), dataSources, databases, replica: replica.url, poolSize: 2 });
});
afterAll(async () => {
  await server.close();
  await Promise.all([archive.drop(), replica.drop().catch(() => {})]);
});

describe("several databases", () => {
  it("serve each source, its handlers' SQL and its history from its own", async () => {
    const { responses } = await run(fetchOf("item"), fetchOf("old"), custom("old", "who"));
    expect(responses.map(({ records }) => records[0]?.name)).toEqual(["main", "archive", "archive"]);
    await records(run(add("old", { id: 2 })));
    expect(await column("id", run(fetchOf("audit_old")))).toEqual([2]);
    expect(await server.sql`SELECT FROM dsrpc.audit`).toHaveLength(0);
  });

  it("are not written to by one all-or-nothing queue, unless an operation stays out of it", async () => {
    expect(statuses(await run(add("item", { id: 3 }), add("old", { id: 3 })))).toEqual([
      "transactionFailed",
      "invalidRequest",
    ]);
    const apart = add("old", { id: 3 }, { operationId: "apart" });
    const result = await run(add("item", { id: 3 }), apart, update("item", { id: 9, name: "x" }));
    expect(statuses(result)).toEqual(["transactionFailed", "success", "notFound"]);
    expect(await archive.sql`SELECT FROM item WHERE id = 3`).toHaveLength(1);
    expect(await server.sql`SELECT FROM item WHERE id = 3`).toHaveLength(0);
  });

  it("keep the order of a queue's statements", async () => {
    const adds = [10, 11, 12].map((id) => add("item", { id }));
    const found = fetchOf("item", { criteria: where("id", "greaterThan", 9) });
    const requests = [...adds, fetchOf("old"), update("item", { id: 11, name: "b" }), found];
    expect(await column("name", run(...requests))).toEqual([null, "b", null]);
  });

  it("do not starve queues that use them in opposite orders", async () => {
    const both = [fetchOf("item"), fetchOf("old")];
    const results = await Promise.all(Array.from({ length: 24 }, (_, n) => run(...(n % 2 ? both : both.toReversed()))));
    expect(new Set(results.flatMap(statuses))).toEqual(new Set(["success"]));
  });

  it("are not joined in one statement", async () => {
    const response = await first(run(fetchOf("item", { criteria: where("old.name", "equals", "main") })));
    expect(response).toMatchObject({ status: "invalidRequest", message: expect.stringMatching(/another store/) });
  });

  it("each get only their own tables", async () => {
    const fields = [{ name: "id", primaryKey: true }];
    const sources = [
      { id: "a", fields: [...fields, { name: "b", foreignKey: "b.id" }] },
      { id: "b", dbName: "archive", fields },
    ];
    const project = { descriptors: sources.map((descriptor) => ({ file: "f", descriptor })) };
    expect(schemaSql(project)).not.toMatch(/"public"\."b"/);
    const made = await serve({ dataSources: sources, databases: { archive: archive.url }, createMissingTables: true });
    const tables = ({ sql }) => sql`SELECT tablename FROM pg_tables WHERE tablename IN ('a', 'b')`;
    expect(await Promise.all([made, archive].map(tables)).finally(made.close)).toEqual([
      [{ tablename: "a" }],
      [{ tablename: "b" }],
    ]);
  });

  it("stop the start with a name that is unknown, or one that does not answer", async () => {
    const misspelt = { schema: schemaWith("main"), dataSources, databases: { archiv: archive.url } };
    await expect(serve(misspelt)).rejects.toThrow(/dbName names "archive".*Did you mean "archiv"/);
    await expect(serve({ databases: { gone: `${archive.url}_gone` } })).rejects.toThrow(/^databases\.gone: Cannot use/);
  });
});

describe("a replica", () => {
  const mine = fetchOf("item", { match: { id: 1 } });
  const read = (...requests) => column("name", server.execute({ requests, preferReplica: true }));

  it("serves the queues of fetches that ask for it, and no other", async () => {
    expect(await read(mine)).toEqual(["replica"]);
    expect(await read(fetchOf("old"), mine)).toEqual(["replica"]);
    expect(await column("name", run(mine))).toEqual(["main"]);
    expect(await read(add("item", { id: 20 }), mine)).toEqual(["main"]);
    expect(await read(fetchOf("item", { operationId: "handled" }))).toEqual(["main"]);
  });

  it("leaves them to the main database while it is down", async () => {
    await replica.drop();
    expect(await read(mine)).toEqual(["main"]);
  });
});
