import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { sql } from "../../src/index.ts";
import { companySchema } from "../support/fixtures/company.ts";
import { add, column, fetchOf, first, records, remove, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const table = (id: string, fields = [], rest = {}) => ({ id, autoDeriveSchema: true, fields, ...rest });
let app: TestServer;

beforeAll(async () => {
  app = await serve({
    schema: companySchema,
    operators: [{ id: "isMultipleOf", fieldTypes: ["integer"], sql: (field, value) => sql`${field} % ${value} = 0` }],
    dataSources: [
      table("region", [{ name: "name", validOperators: ["equals"] }], {
        allowAggregation: false,
        allowCriteriaSubqueries: ["customer"],
      }),
      table(
        "customer",
        [
          { name: "address", fields: [{ name: "city" }, { name: "floor", type: "integer" }] },
          { name: "tags", multiple: true },
          { name: "sizes", type: "integer", multiple: true },
          { name: "units", includeFrom: "invoice.line.quantity", includeVia: "bill_to", includeSummaryFunction: "sum" },
        ],
        { implicitCriteria: { retired: false } },
      ),
      table("invoice", [
        { name: "payer", includeFrom: "customer.name", includeVia: "bill_to" },
        { name: "receiver", includeFrom: "customer.name", includeVia: "ship_to" },
        { name: "lines", multiple: true, foreignKey: "line.id" },
        { name: "items", includeFrom: "line.item", includeSummaryFunction: "concat" },
        { name: "total", includeFrom: "line.amount", includeSummaryFunction: "sum" },
      ]),
      table("line", [
        { name: "amount", type: "decimal", customSelectExpression: "price * quantity" },
        { name: "region", includeFrom: "invoice.customer.region.name", includeVia: "bill_to" },
        { name: "item", sortByField: "price" },
      ]),
      table("staff", [
        { name: "bossName", includeFrom: "staff.name" },
        { name: "teams", multiple: true, foreignKey: "member.team.id" },
      ]),
      table("team", [], { allowAdvancedCriteria: false, defaultTextMatchStyle: "substring" }),
      table("member"),
    ],
  });
});
afterAll(() => app.close());

const rows = (source: string, rest = {}) => records(app.execute([fetchOf(source, rest)]));
const ids = (source: string, rest = {}) => column("id", app.execute([fetchOf(source, rest)]));
const refusal = async (source: string, rest = {}) => {
  const response = await first(app.execute([fetchOf(source, rest)]));
  expect(response.status).toBe("invalidRequest");
  return response.message;
};

describe("related fields", () => {
  it("come over several hops, by the foreign key that is named", async () => {
    expect(await rows("invoice", { outputs: ["payer", "receiver"] })).toEqual([
      { payer: "Acme", receiver: "Bolt" },
      { payer: "Acme", receiver: "Acme" },
      { payer: "Bolt", receiver: null },
    ]);
    expect(await column("region", app.execute([fetchOf("line")]))).toEqual(["South", "South", "South", "North"]);
    expect(await column("bossName", app.execute([fetchOf("staff")]))).toEqual([
      null,
      "chief",
      "chief",
      "buyer",
      "clerk",
    ]);
  });

  it("can be filtered and sorted by, declared or not", async () => {
    expect(await ids("line", { match: { region: "North" } })).toEqual([4]);
    expect(await ids("customer", { sortBy: ["region.name"] })).toEqual([2, 1, 3]);
    expect(await ids("line", { criteria: where("invoice.ship_to.name", "iStartsWith", "b") })).toEqual([1, 2]);
    expect(await ids("invoice", { criteria: where("line.item", "equals", "nut") })).toEqual([1, 2]);
    expect(await ids("invoice", { sortBy: ["-total"], criteria: where("total", "greaterThan", 5) })).toEqual([3, 1]);
  });

  it("can be asked for as additional outputs", async () => {
    const request = {
      match: { id: 1 },
      outputs: ["id"],
      additionalOutputs: ["invoice.day", "city!invoice.bill_to.address.city"],
    };
    expect(await rows("line", request)).toEqual([{ id: 1, day: "2026-01-05", city: "Oslo" }]);
    expect(await refusal("line", { additionalOutputs: ["invoice.id"] })).toMatch(/name of its own/);
  });

  it("list and summarize many records", async () => {
    expect(await rows("invoice", { match: { id: 1 } })).toMatchObject([
      { lines: [1, 2], items: "nut, bolt", total: "17.00" },
    ]);
    expect(await column("units", app.execute([fetchOf("customer")]))).toEqual([15, 2, null]);
    expect(await column("teams", app.execute([fetchOf("staff", { endRow: 3 })]))).toEqual([[], [1, 2], [2]]);
    expect(await ids("staff", { match: { teams: 2 } })).toEqual([2, 3]);
  });

  it("come back from writes, and a record that has them can be sent back whole", async () => {
    const [added] = await records(app.execute([add("invoice", { id: 9, bill_to: 2 })]));
    expect(added).toMatchObject({ payer: "Bolt", lines: [], total: null });
    expect(
      await records(app.execute([update("invoice", { ...added, bill_to: 1 }, { oldValues: added })])),
    ).toMatchObject([{ payer: "Acme" }]);
    expect(await first(app.execute([update("invoice", { id: 9, lines: [1] })]))).toMatchObject({
      message: expect.stringMatching(/related records/),
    });
    expect(await records(app.execute([remove("invoice", { id: 9 })]))).toMatchObject([{ payer: "Acme" }]);
  });

  it("are refused when the relation is ambiguous, with the choices", async () => {
    expect(await refusal("invoice", { sortBy: ["customer.name"] })).toMatch(/"bill_to" or "ship_to"/);
    expect(
      await refusal("customer", { criteria: { operator: "exists", fieldQuery: { dataSource: "invoice" } } }),
    ).toMatch(/queryFK/);
  });
});

describe("a subquery", () => {
  it("finds rows that have, or lack, a related record that matches", async () => {
    const fieldQuery = { dataSource: "line", queryFK: "invoice_id.bill_to", criteria: where("item", "equals", "gear") };
    expect(await ids("customer", { criteria: { operator: "exists", fieldQuery } })).toEqual([2]);
    expect(await ids("customer", { criteria: { operator: "notExists", fieldQuery } })).toEqual([1, 3]);
    expect(await ids("staff", { criteria: { operator: "notExists", fieldQuery: { dataSource: "staff" } } })).toEqual([
      3, 5,
    ]);
  });

  it("stands for a field", async () => {
    const counted = { dataSource: "line", summaries: [{ function: "count" }] };
    expect(await ids("invoice", { criteria: { fieldQuery: counted, operator: "greaterThan", value: 1 } })).toEqual([1]);
    const dearest = { dataSource: "line", queryOutput: "item", sortBy: ["-price"] };
    expect(await ids("invoice", { criteria: { fieldQuery: dearest, operator: "equals", value: "nut" } })).toEqual([2]);
  });

  it("stands for a value or a set", async () => {
    const average = { dataSource: "line", queryFK: "*none*", summaries: [{ field: "price", function: "avg" }] };
    expect(
      await ids("line", { criteria: { fieldName: "price", operator: "greaterThan", valueQuery: average } }),
    ).toEqual([4]);
    const bosses = { dataSource: "staff", queryFK: "*none*", queryOutput: "boss" };
    expect(await ids("staff", { criteria: { fieldName: "id", operator: "inSet", valueQuery: bosses } })).toEqual([
      1, 2, 4,
    ]);
    expect(await ids("staff", { criteria: { fieldName: "id", operator: "notInSet", valueQuery: bosses } })).toEqual([
      3, 5,
    ]);
  });

  it("takes a chained value", async () => {
    const criteria = { fieldName: "item", operator: "equals", reference: { request: 0, field: "item" } };
    const requests = [
      fetchOf("line", { match: { id: 4 } }),
      fetchOf("invoice", { criteria: { operator: "exists", fieldQuery: { dataSource: "line", criteria } } }),
    ];
    expect(await column("id", app.execute(requests))).toEqual([3]);
  });
});

describe("grouping", () => {
  it("gives each summary", async () => {
    const summaries = [
      { function: "count" },
      { field: "amount", function: "sum" },
      { field: "quantity", function: "avg" },
      { field: "price", function: "min", as: "least" },
      { field: "price", function: "max", as: "most" },
      { field: "item", function: "concat" },
    ];
    expect(await rows("line", { groupBy: ["region"], summaries, sortBy: ["-count"] })).toEqual([
      { region: "South", count: 3, amount: "22.00", quantity: 5, least: "1.25", most: "2.00", item: "nut, bolt, nut" },
      { region: "North", count: 1, amount: "18.00", quantity: 2, least: "9.00", most: "9.00", item: "gear" },
    ]);
  });

  it("filters rows before it and groups after it, and counts the groups", async () => {
    const request = {
      groupBy: ["item"],
      summaries: [{ field: "quantity", function: "sum" }],
      criteria: where("id", "greaterThan", 1),
      afterWhereCriteria: where("quantity", "greaterThan", 1),
      endRow: 1,
    };
    expect(await first(app.execute([fetchOf("line", request)]))).toMatchObject({
      totalRows: 2,
      records: [{ item: "gear", quantity: 2 }],
    });
  });

  it("makes one group of all rows, even of none", async () => {
    expect(
      await rows("line", {
        match: { id: 99 },
        summaries: [{ function: "count" }, { field: "price", function: "sum" }],
      }),
    ).toEqual([{ count: 0, price: null }]);
  });

  it("refuses what has no meaning", async () => {
    expect(await refusal("line", { summaries: [{ field: "item", function: "sum" }] })).toMatch(/"sum" does not suit/);
    expect(await refusal("line", { groupBy: ["item"], sortBy: ["price"] })).toMatch(/"price" is neither/);
    expect(await refusal("line", { groupBy: ["item"], summaries: [{ field: "item", function: "max" }] })).toMatch(
      /Two results/,
    );
  });
});

describe("a tree", () => {
  it("gives the children of a node, or of the root", async () => {
    expect([await ids("staff", { parentNode: null }), await ids("staff", { parentNode: 1 })]).toEqual([[1], [2, 3]]);
    expect(await refusal("line", { parentNode: 1 })).toMatch(/no tree/);
  });

  it("keeps the ancestors of a match", async () => {
    const filtered = { match: { name: "clerk" }, keepParentsOnFilter: true };
    expect([await ids("staff", filtered), await ids("staff", { ...filtered, parentNode: 1 })]).toEqual([
      [1, 2, 4],
      [2],
    ]);
  });
});

describe("a source", () => {
  it("hides the rows outside its implicit criteria from fetches and writes", async () => {
    expect(await ids("customer")).toEqual([1, 2, 3]);
    expect((await app.execute([update("customer", { id: 4, name: "x" })])).queueStatus).toBe("notFound");
  });

  it("keeps lists as delimited text or JSON, and nested records in jsonb", async () => {
    expect(await rows("customer", { outputs: ["tags", "sizes"], endRow: 1 })).toEqual([
      { tags: ["big", "old"], sizes: [1, 20] },
    ]);
    expect(await ids("customer", { match: { tags: "old" } })).toEqual([1]);
    expect(await ids("customer", { criteria: where("sizes", "greaterThan", 4) })).toEqual([1]);
    expect(await ids("customer", { sortBy: ["address.floor"], criteria: where("address.city", "notNull") })).toEqual([
      2, 1,
    ]);
    const bad = await first(app.execute([update("customer", { id: 3, address: { floor: "high" } })]));
    expect(bad.errors).toMatchObject([{ field: "address.floor" }]);
    expect((await first(app.execute([update("customer", { id: 3, tags: ["a,b"] })]))).errors).toMatchObject([
      { field: "tags" },
    ]);
  });

  it("sorts a field by its stand-in, matches in its own style, and knows the app's operators", async () => {
    expect(await ids("line", { sortBy: ["item"] })).toEqual([3, 1, 2, 4]);
    expect([
      await ids("team", { match: { name: "LU" } }),
      await ids("team", { match: { name: "LU" }, textMatchStyle: "exact" }),
    ]).toEqual([[2], []]);
    expect(await ids("line", { criteria: where("quantity", "isMultipleOf", 5) })).toEqual([1]);
  });

  it("narrows what clients may ask", async () => {
    expect(await refusal("region", { criteria: where("name", "contains", "o") })).toMatch(/"contains"/);
    expect(await refusal("customer", { criteria: where("region.name", "contains", "o") })).toMatch(/"contains"/);
    expect(await refusal("region", { summaries: [{ function: "count" }] })).toMatch(/allowAggregation/);
    expect(await refusal("team", { criteria: where("id", "equals", 1) })).toMatch(/allowAdvancedCriteria/);
    const having = (dataSource: string, criteria?: object) => ({
      operator: "exists",
      fieldQuery: { dataSource, queryFK: "*none*", criteria },
    });
    expect(await ids("region", { criteria: having("customer") })).toEqual([1, 2]);
    expect(await refusal("region", { criteria: having("customer", having("line")) })).toMatch(
      /allowCriteriaSubqueries/,
    );
  });

  it("refuses criteria that nest too deep, and an operator that does not suit", async () => {
    let criteria: object = where("id", "equals", 1);
    for (let level = 0; level < 65; level++) criteria = { operator: "and", criteria: [criteria] };
    expect(await refusal("line", { criteria })).toMatch(/64/);
    expect(await refusal("invoice", { criteria: where("day", "iContains", "x") })).toMatch(/"iContains"/);
    expect(await refusal("line", { criteria: where("item", "regexp", "(") })).toMatch(/"item"/);
  });
});
