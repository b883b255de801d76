import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { StoreAbilities, StoreContext, StoreQuery } from "../../src/index.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { RequestError } from "../../src/model/errors.ts";
import { schemaSql } from "../../src/stores/postgres/schema/schema-sql.ts";
import { add, column, custom, fetchOf, first, records, remove, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const fields = [
  { name: "id", type: "integer", primaryKey: true },
  { name: "name", type: "text" },
];
const numbered = (count) => Array.from({ length: count }, (_, index) => ({ id: index + 1, name: `n${index + 1}` }));

/** Each test says what the store can do and what it answers. */
let abilities: StoreAbilities;
let answer: (argument, method: string) => unknown;
let calls: { method: string; argument: StoreQuery; context: StoreContext }[];
const logged = (method) => (argument, context) => {
  calls.push({ method, argument, context });
  return answer(argument, method);
};
const store = {
  abilities: () => abilities,
  ...Object.fromEntries(["fetch", "add", "update", "custom"].map((method) => [method, logged(method)])),
};

let server: TestServer;
const run = (...requests) => server.execute(requests);
beforeAll(async () => {
  server = await serve({
    schema: "CREATE TABLE maker (id int PRIMARY KEY, name text, thing int); INSERT INTO maker VALUES (1, 'Acme', 1)",
    limits: { maxRowsInMemory: 10 },
    dataSources: [
      {
        id: "thing",
        store,
        fields: [...fields, { name: "made", type: "datetime" }, { name: "search" }],
        operationBindings: [
          { operationType: "update", operationId: "rename" },
          { operationType: "custom", operationId: "ping" },
        ],
      },
      {
        id: "part",
        store,
        fields: [...fields, { name: "makerId", foreignKey: "maker.id" }, { name: "by", includeFrom: "maker.name" }],
      },
      { id: "blind", store: { update: logged("update") }, fields },
      { id: "maker", autoDeriveSchema: true, fields: [{ name: "thing", foreignKey: "thing.id" }] },
    ],
  });
});
afterAll(() => server.close());
beforeEach(() => {
  [abilities, answer, calls] = [{}, () => numbered(3), []];
});

describe("what a store is asked", () => {
  it("is only what it has declared, and the rest is done for it", async () => {
    abilities = { filter: { name: ["iStartsWith"] } };
    const criteria = { operator: "and", criteria: [where("name", "iStartsWith", "N"), where("id", "greaterThan", 1)] };
    expect(await column("id", run(fetchOf("thing", { criteria, sortBy: ["-id"], endRow: 1 })))).toEqual([3]);
    expect(calls[0].argument).toEqual({ criteria: [where("name", "iStartsWith", "N")], sort: [] });
  });

  it("is one page, when it can do everything", async () => {
    abilities = { filter: ["notNull"], sort: true, page: true };
    answer = () => ({ records: numbered(2), totalRows: 5000 });
    const request = fetchOf("thing", {
      criteria: where("name", "notNull"),
      sortBy: ["-name"],
      startRow: 40,
      endRow: 42,
    });
    expect(await first(run(request))).toMatchObject({ startRow: 40, endRow: 42, totalRows: 5000 });
    expect(calls.map(({ argument }) => argument.range)).toEqual([{ startRow: 40, endRow: 42 }]);
    expect(calls[0].argument.sort[0]).toEqual({ fieldName: "name", descending: true });
  });

  it("has one exact value for a parameter, which its records need not have", async () => {
    abilities = { parameters: ["search"] };
    expect(await column("search", run(fetchOf("thing", { match: { search: "x" } })))).toEqual(["x", "x", "x"]);
    const loose = await first(run(fetchOf("thing", { criteria: where("search", "contains", "x") })));
    expect(loose?.message).toMatch(/takes one exact value/);
  });

  it("comes with the binding, the user and the stored record", async () => {
    answer = (_, method) => (method === "fetch" ? numbered(3) : undefined);
    await records(
      server.execute([update("thing", { id: 2, name: "b" }, { operationId: "rename" })], { as: { id: "u" } }),
    );
    expect(calls).toMatchObject([
      { method: "fetch", context: { binding: { operationType: "fetch" }, user: { id: "u" }, request: undefined } },
      {
        argument: { key: { id: 2 }, values: { name: "b" }, stored: { name: "n2" } },
        context: { binding: { operationId: "rename" }, source: { id: "thing" } },
      },
    ]);
  });

  it("is a custom operation's values", async () => {
    answer = ({ name }) => [{ name: `${name}!` }];
    expect(await records(run(custom("thing", "ping", { name: "hi" })))).toEqual([{ name: "hi!" }]);
  });

  it("is nothing that it has no method for, or that could not be checked", async () => {
    answer = () => undefined;
    expect((await first(run(remove("thing", { id: 1 }))))?.message).toMatch(/has no remove operation/);
    const unchecked = await first(run(update("blind", { id: 1, name: "b" }, { oldValues: { name: "a" } })));
    expect(unchecked?.message).toMatch(/cannot check oldValues/);
    expect(calls).toEqual([]);
    expect(await records(run(update("blind", { id: 1, name: "b" })))).toEqual([{ id: 1, name: "b" }]);
  });
});

describe("what a store answers", () => {
  it("is converted, with undeclared properties dropped", async () => {
    answer = () => [{ id: "7", made: new Date(0), secret: "x" }];
    expect(await records(run(fetchOf("thing")))).toEqual([
      { id: 7, name: null, made: expect.stringMatching(/^1970-01-01T00:00:00/), search: null },
    ]);
  });

  it("is filtered and paged even when the store ignores what it has declared", async () => {
    abilities = { filter: ["equals"], page: true };
    expect(await first(run(fetchOf("thing", { match: { name: "n2" } })))).toMatchObject({ records: [{ id: 2 }] });
    expect(await column("id", run(fetchOf("thing", { startRow: 1, endRow: 3 })))).toEqual([2, 3]);
  });

  it.each([
    ["a value of the wrong type", {}, () => [{ id: "seven" }], /"id" must be/],
    ["no list", {}, () => "<html>", /no list of records/],
    ["more than the cap", {}, () => numbered(11), /maxRowsInMemory \(10\)/],
    ["fewer than its total", {}, () => ({ records: numbered(2), totalRows: 3 }), /only 2 of 3/],
    ["pages that end early", { page: true }, () => ({ records: [], totalRows: 3 }), /ends after 0 of 3/],
    ["one page again and again", { page: true }, () => ({ records: numbered(2), totalRows: 4 }), /on two pages/],
    ["a refusal", {}, () => Promise.reject(new RequestError("Closed today.")), /Closed today/],
    ["an error of its own", {}, () => Promise.reject(new Error("token=abc")), /cause is in its log\.$/],
  ])("fails the request when it is %s", async (_, declared, answered, message) => {
    [abilities, answer] = [declared, answered];
    expect(await first(run(fetchOf("thing")))).toMatchObject({ records: [], message: expect.stringMatching(message) });
  });

  it("does not turn a saved record into a failure by a value that does not fit", async () => {
    answer = () => ({ made: "yesterday" });
    const response = await first(run(add("thing", { id: 1 })));
    expect(response).toMatchObject({ status: "success", message: expect.stringMatching(/"made" is left out/) });
  });
});

describe("relations between stores", () => {
  it("reach from a store into a table", async () => {
    answer = () => [{ id: 1, makerId: 1 }, { id: 2, makerId: 9 }, { id: 3 }];
    expect(await column("by", run(fetchOf("part")))).toEqual(["Acme", null, null]);
  });

  it("are refused from a table into a store", async () => {
    const response = await first(run(fetchOf("maker", { criteria: where("thing.name", "equals", "n1") })));
    expect(response).toMatchObject({ status: "invalidRequest", message: expect.stringMatching(/another store/) });
  });
});

describe("a descriptor with a store", () => {
  const project = (settings, others = []) => ({
    descriptors: [{ id: "a", store, fields, ...settings }, ...others].map((descriptor) => ({ file: "f", descriptor })),
  });
  const table = (field) => ({ id: "b", fields: [...fields, { name: "aId", foreignKey: "a.id" }, field] });

  it.each([
    [{ store: {} }, /store must be an object with a method/],
    [{ store: { ...store, commit() {} } }, /all of begin, commit and rollback/],
    [{ store: { ...store, abilities: { paging: true } } }, /abilities\.paging is not a property/],
    [{ live: true }, /live needs a table in the main database/],
    [{ audit: true }, /audit needs a table/],
    [{ operationBindings: [{ operationType: "fetch", whereClause: "true" }] }, /whereClause needs a table/],
    [{ operationBindings: [{ operationType: "remove" }] }, /store has no remove method/],
  ])("is refused with %o", (settings, message) => {
    expect(() => checkProject(project(settings))).toThrow(message);
  });

  it("cannot be included by a table, nor cascade into one", () => {
    expect(() => checkProject(project({}, [table({ name: "x", includeFrom: "a.name" })]))).toThrow(/own database/);
    const cascading = table({ name: "x", foreignKey: "a.id", onRemove: "cascade" });
    expect(() => checkProject(project({}, [cascading]))).toThrow(/both sources in one database/);
  });

  it("gets no table, and no constraint that refers to it", () => {
    expect(schemaSql(project({}, [table({ name: "x" })]))).not.toMatch(/"a"|REFERENCES/);
  });
});
