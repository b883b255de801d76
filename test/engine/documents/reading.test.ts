import { describe, expect, it } from "vitest";
import { rows, schema, sources } from "../../support/fixtures/invoices.ts";
import { ann, serveTenants } from "../../support/fixtures/tenants.ts";
import { Follower, until } from "../../support/live.ts";
import { fetchOf, records, update, where } from "../../support/requests.ts";

const asServer = (request, context) => context.runDefault({ ...request, match: { id: 1 } }, { as: "server" });
const invoice = {
  live: true,
  operationBindings: [
    { operationType: "fetch", operationId: "handled", handler: asServer },
    { operationType: "fetch", operationId: "own", whereClause: "id = 1" },
  ],
};
const bench = serveTenants({ schema, dataSources: sources({ invoice }), limits: { maxRows: 12 } }, rows);
const read = (source, rest, options = {}) =>
  records(bench.app.execute([fetchOf(source, rest)], { as: ann, ...options }));
const lineIds = { name: "lines", outputs: ["id"] };

describe("include", () => {
  it.each(["records", "table"])(
    "nests parents and children, each with its own filter, order and limit, as %s",
    async (recordFormat) => {
      const include = [
        { name: "who", dataSource: "customer", via: "payer", outputs: ["name"] },
        {
          name: "lines",
          sortBy: ["-quantity"],
          limit: 1,
          match: { quantity: [1, 5] },
          outputs: ["id"],
          include: [{ name: "product", outputs: ["sku"] }],
        },
      ];
      expect(await read("invoice", { outputs: ["id"], include }, { recordFormat })).toEqual([
        { id: 1, who: { name: "Abe" }, lines: [{ id: 2, product: { sku: "A2" } }] },
        { id: 2, who: null, lines: [] },
      ]);
    },
  );

  it("gives the rows, fields and values that a fetch gives", async () => {
    const [{ lines }] = await read("invoice", { match: { id: 1 }, include: [{ name: "lines" }] });
    expect(lines).toEqual(await read("line", { match: { invoice_id: 1 } }));
    expect(lines[0]).toMatchObject({ big: "9007199254740993", flag: true, host: "10.0.0.1" });
  });

  it("follows a relation to the same source in either direction", async () => {
    const include = [
      { name: "customer_by_boss", outputs: ["id"] },
      { name: "staff", outputs: ["id"] },
    ];
    expect(await read("customer", { outputs: ["id"], include })).toEqual([
      { id: 1, customer_by_boss: null, staff: [{ id: 2 }] },
      { id: 2, customer_by_boss: { id: 1 }, staff: [] },
    ]);
  });

  it.each(["handled", "own"])("is read as the caller where the fetch is %s", async (operationId) => {
    expect(await read("invoice", { operationId, outputs: ["buyer"], include: [lineIds] })).toEqual([
      { buyer: 1, lines: [{ id: 1 }, { id: 2 }] },
    ]);
  });

  it("takes references, and its records can be sent back", async () => {
    const criteria = { fieldName: "product_id", operator: "equals", reference: { request: 0, field: "id" } };
    const queue = [
      fetchOf("product", { match: { sku: "A2" } }),
      fetchOf("invoice", { endRow: 1, include: [{ ...lineIds, criteria }] }),
    ];
    const [record] = await records(bench.app.execute(queue, { as: ann }));
    expect(record.lines).toEqual([{ id: 2 }]);
    const saved = await bench.one(
      ann,
      update("invoice", { ...record, title: "x" }, { oldValues: record, include: [lineIds] }),
    );
    expect(saved.records).toMatchObject([{ title: "x", lines: [{ id: 1 }, { id: 2 }] }]);
  });

  it("keeps a watch current", async () => {
    const watch = { dataSource: "invoice", match: { id: 2 }, include: [{ name: "lines", outputs: ["quantity"] }] };
    const follower = new Follower([{ id: "w", watch }], { headers: { "x-test-user": JSON.stringify(ann) } });
    await follower.resume(bench.app.url);
    await bench.one(ann, update("line", { id: 3, quantity: 7 }));
    await until(() => expect(follower.rows()[0].lines).toEqual([{ quantity: 7 }]));
    follower.close();
  });

  const nested = (depth) => (depth > 0 ? [{ name: "staff", include: nested(depth - 1) }] : []);
  const buyer = { name: "who", dataSource: "customer", via: "buyer" };
  const round = { name: "lines", include: [{ name: "invoice", include: [{ name: "lines" }] }] };
  it.each([
    ["invoice", [{ name: "line" }], /no relation "line".*called "lines"/],
    ["invoice", [{ name: "customer" }], /"customer_by_buyer" and "customer_by_payer"/],
    ["invoice", [{ name: "who", dataSource: "customer" }], /several ways\. Choose via "buyer" or via "payer"/],
    ["invoice", [{ ...buyer, name: "title" }], /needs a name that no field/],
    ["invoice", [{ ...buyer, sortBy: ["secret"] }], /no field "secret"/],
    ["invoice", [{ ...buyer, criteria: where("secret", "equals", "s") }], /no field "secret"/],
    ["invoice", [round], /more than maxRows \(12\)/],
    ["customer", nested(9), /nested more than 8 deep/],
  ])("refuses on %s the include %j", async (source, include, message) => {
    expect(await bench.one(ann, fetchOf(source, { include }))).toMatchObject({
      status: "invalidRequest",
      message: expect.stringMatching(message),
    });
  });

  it("is listed by Describe", async () => {
    const { dataSources } = await bench.app.describe(["line"], { as: ann });
    expect(dataSources[0].relations).toEqual([
      { name: "invoice", dataSource: "invoice", via: "invoice_id", many: false },
      { name: "product", dataSource: "product", via: "product_id", many: false },
    ]);
  });
});

describe("reports", () => {
  // The first invoice is just after Paris has gone to summer time, and the second just after it has come back.
  it.each([
    ["day", "UTC", 0, ["2024-03-31", "2024-10-27"]],
    ["day", "Europe/Paris", 0, ["2024-04-01", "2024-10-27"]],
    ["day", "CET", 0, ["2024-04-01", "2024-10-27"]],
    ["day", "europe/paris", 0, ["2024-04-01", "2024-10-27"]],
    ["week", "Europe/Paris", 0, ["2024-03-31", "2024-10-27"]],
    ["week", "Europe/Paris", 1, ["2024-04-01", "2024-10-21"]],
    ["month", "Europe/Paris", 0, ["2024-04-01", "2024-10-01"]],
    ["quarter", "UTC", 0, ["2024-01-01", "2024-10-01"]],
    ["year", "UTC", 0, ["2024-01-01"]],
  ])("groups by %s in %s, with weeks from day %i", async (period, timeZone, firstDayOfWeek, wanted) => {
    const name = `placed:${period}`;
    const requests = [fetchOf("invoice", { groupBy: [name], sortBy: [name] })];
    expect(await records(bench.app.execute({ requests, timeZone, firstDayOfWeek }, { as: ann }))).toEqual(
      wanted.map((date) => ({ [name]: date })),
    );
  });

  it("counts distinct values", async () => {
    expect(await read("line", { summaries: [{ function: "countDistinct", field: "product_id" }] })).toEqual([
      { product_id: 2 },
    ]);
  });
});
