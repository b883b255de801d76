import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { orderWithLines, shopSchema } from "../support/fixtures/shop.ts";
import { add, column, fetchOf, first, records, remove, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
beforeAll(async () => {
  app = await serve({
    schema: `${shopSchema}
      CREATE TABLE late (id int PRIMARY KEY, order_id int REFERENCES orders DEFERRABLE INITIALLY DEFERRED);
      CREATE TABLE guarded (id int PRIMARY KEY);
      CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF NEW.id = 1 THEN RAISE 'secret detail'; END IF;
        RAISE 'Closed for the night' USING ERRCODE = 'DS001', COLUMN = 'id';
      END $$;
      CREATE TRIGGER guard BEFORE INSERT ON guarded FOR EACH ROW EXECUTE FUNCTION guard();`,
  });
});
afterAll(() => app.close());
beforeEach(() => app.sql`TRUNCATE orders, line, late RESTART IDENTITY`);

const count = async (table: string) => (await app.sql`SELECT count(*)::int AS n FROM ${app.sql(table)}`)[0].n;

describe("a queue", () => {
  it.each(["table", "records"] as const)("chains lines to a new order and fetches them back, as %s", async (format) => {
    const criteria = { fieldName: "order_id", operator: "equals", reference: { request: 0, field: "id" } };
    const requests = [
      ...orderWithLines("Acme", [2, 5, 3]),
      fetchOf("line", { criteria, sortBy: ["-quantity"], endRow: 2, requestId: "r" }),
    ];
    const result = await app.execute(requests, { recordFormat: format });
    expect(result.responses[0]).toMatchObject({
      affectedRows: 1,
      records: [{ id: 1, customer: "Acme", code: null, total: 0 }],
    });
    expect(result.responses.slice(1, 4).map(({ records }) => records[0])).toEqual(
      [2, 5, 3].map((quantity, at) => ({ id: at + 1, order_id: 1, quantity })),
    );
    expect(result.responses[4]).toMatchObject({
      requestId: "r",
      endRow: 2,
      totalRows: 3,
      records: [{ quantity: 5 }, { quantity: 3 }],
    });
  });

  it("saves nothing when one line breaks a check, and lays the error on that line", async () => {
    const result = await app.execute(orderWithLines("Acme", [1, 0, 2]));
    expect(statuses(result)).toEqual([
      "transactionFailed",
      "transactionFailed",
      "validationError",
      "transactionFailed",
    ]);
    expect(result.queueStatus).toBe("validationError");
    expect(result.responses[2].errors).toMatchObject([{ field: "quantity", validator: "check" }]);
    expect(result.responses.flatMap(({ records }) => records)).toEqual([]);
    expect([await count("orders"), await count("line")]).toEqual([0, 0]);
  });

  it("reports every request that fails a validator needing no database", async () => {
    const result = await app.execute([
      add("orders", {}),
      add("orders", { customer: "ok" }),
      add("line", { quantity: "many" }, { references: { order_id: { request: 1, field: "id" } } }),
    ]);
    expect(result.responses.map(({ errors }) => errors?.map(({ field }) => field) ?? [])).toEqual([
      ["customer"],
      [],
      ["quantity"],
    ]);
    expect(statuses(result)).toEqual(["validationError", "transactionFailed", "validationError"]);
  });

  it("never reports success when a deferred constraint fails at the commit", async () => {
    const result = await app.execute([add("late", { id: 1, order_id: 99 }), add("orders", { customer: "Acme" })]);
    expect(statuses(result)).toEqual(["validationError", "transactionFailed"]);
    expect(result.responses[0].errors).toMatchObject([{ field: "order_id" }]);
    expect((await first(app.execute([add("late", { id: 1, order_id: 99 })]))).status).toBe("validationError");
    expect([await count("orders"), await count("late")]).toEqual([0, 0]);
  });

  it.each([
    ["is missing", update("orders", { id: 99, total: 1 }), "notFound"],
    ["has changed", update("orders", { id: 1, total: 1 }, { oldValues: { customer: "Other" } }), "conflict"],
  ])("undoes an add when a later update's row %s", async (_, request, status) => {
    await app.sql`INSERT INTO orders (customer) VALUES ('First')`;
    const result = await app.execute([
      add("orders", { customer: "Acme" }),
      request,
      add("line", { order_id: 404, quantity: 1 }),
    ]);
    expect(statuses(result)).toEqual(["transactionFailed", status, "transactionFailed"]);
    expect(await count("orders")).toBe(1);
  });

  it("answers a conflict with the record as it is stored, not as the failed queue had changed it", async () => {
    await app.sql`INSERT INTO orders (customer) VALUES ('First')`;
    const result = await app.execute([
      update("orders", { id: 1, total: 5 }),
      remove("orders", { id: 1 }, { oldValues: { customer: "Other" } }),
    ]);
    expect(result.responses[1]).toMatchObject({ status: "conflict", records: [{ customer: "First", total: 0 }] });
  });

  it("lets one of many writers with the same old values through", async () => {
    await app.sql`INSERT INTO orders (customer) VALUES ('First')`;
    const results = await Promise.all(
      [1, 2, 3, 4, 5, 6].map((total) =>
        first(app.execute([update("orders", { id: 1, total }, { oldValues: { total: 0 } })])),
      ),
    );
    const [winner, ...others] = results.toSorted((a, b) => b.status.localeCompare(a.status));
    expect(winner.status).toBe("success");
    expect(others).toMatchObject(others.map(() => ({ status: "conflict", records: winner.records })));
  });

  it("gives each request its own outcome under the policy none", async () => {
    const chained = add("line", { quantity: 1 }, { references: { order_id: { request: 1, field: "id" } } });
    const requests = [
      add("orders", { customer: "A", code: "x" }),
      add("orders", { customer: "B", code: "x" }),
      chained,
      fetchOf("nothing"),
      add("orders", { customer: "C" }),
    ];
    const result = await app.execute({ requests, transaction: "none" });
    expect(statuses(result)).toEqual(["success", "validationError", "invalidRequest", "invalidRequest", "success"]);
    expect(result.queueStatus).toBe("validationError");
    expect(result.responses[1].errors).toMatchObject([{ field: "code", validator: "isUnique" }]);
    expect(await count("orders")).toBe(2);
  });

  it("answers an empty queue", async () => {
    expect(await app.execute([])).toEqual({ queueStatus: "success", responses: [] });
  });
});

describe("a reference", () => {
  beforeEach(() => app.sql`INSERT INTO orders (customer) VALUES ('A'), ('B'), ('C')`);
  const earlier = fetchOf("orders", { match: { customer: ["B", "C"] } });

  it("takes a given record, all records, or a property of the response", async () => {
    expect(
      await column(
        "customer",
        app.execute([earlier, fetchOf("orders", { references: { id: { request: 0, field: "id", record: 1 } } })]),
      ),
    ).toEqual(["C"]);
    const criteria = { fieldName: "id", operator: "notInSet", reference: { request: 0, field: "id", all: true } };
    expect(await column("customer", app.execute([earlier, fetchOf("orders", { criteria })]))).toEqual(["A"]);
    const references = { id: { request: 0, field: "id" }, total: { request: 0, property: "totalRows" as const } };
    expect(await records(app.execute([earlier, update("orders", {}, { references })]))).toMatchObject([
      { customer: "B", total: 2 },
    ]);
    expect(
      await column(
        "customer",
        app.execute([earlier, remove("orders", undefined, { references: { id: references.id } })]),
      ),
    ).toEqual(["B"]);
  });

  it.each([
    ["points forward", earlier, { request: 1, field: "id" }, /not an earlier one/],
    [
      "finds no record",
      fetchOf("orders", { match: { customer: "nobody" } }),
      { request: 0, field: "id" },
      /finds no record/,
    ],
    ["names a field that was not returned", earlier, { request: 0, field: "idd" }, /Did you mean "id"/],
    ["finds a null key", earlier, { request: 0, field: "code" }, /is null/],
    ["finds several keys", earlier, { request: 0, field: "id", all: true }, /one value for "id"/],
  ])("is refused, and touches no row, when it %s", async (_, request, reference, message) => {
    const result = await app.execute([request, remove("orders", undefined, { references: { id: reference } })]);
    expect(result.responses[1]).toMatchObject({ status: "invalidRequest", message: expect.stringMatching(message) });
    expect(await count("orders")).toBe(3);
  });

  it("does not let a null become no bound", async () => {
    const criteria = { fieldName: "customer", operator: "greaterThan", reference: { request: 0, field: "code" } };
    expect((await app.execute([earlier, fetchOf("orders", { criteria })])).queueStatus).toBe("invalidRequest");
  });
});

describe("bad input", () => {
  it.each([
    [fetchOf("order"), /no data source "order".*"orders"/],
    [fetchOf("orders", { match: { custmer: "A" } }), /no field "custmer".*"customer"/],
    [fetchOf("orders", { sortBy: ["-nope"] }), /no field "nope"/],
    [fetchOf("orders", { outputs: ["nope"] }), /no field "nope"/],
    [fetchOf("orders", { criteria: where("id", "equal", 1) }), /"equal"/],
    [fetchOf("orders", { criteria: where("id", "equals") }), /"id"/],
    [fetchOf("orders", { values: { id: 1 } }), /no use for values/],
    [fetchOf("orders", { startRow: 5, endRow: 2 }), /startRow/],
    [fetchOf("orders", { operationId: "special" }), /no fetch operation "special"/],
    [add("orders", { customer: "A", totl: 1 }), /no field "totl".*"total"/],
    [update("orders", { total: 1 }), /one value for "id"/],
    [update("orders", { total: 1 }, { criteria: where("total", "equals", 0) }), /allowMultiUpdate/],
    [update("orders", { id: 1 }, { oldValues: { nope: 1 } }), /no field "nope"/],
    [remove("orders"), /one value for "id"/],
    [remove("orders", { id: null }), /is null/],
    [remove("orders", { id: [1, 2] }), /one value for "id"/],
    [remove("orders", { id: "one" }), /"id" must be/],
  ])("is refused with its cause: %j", async (request, message) => {
    const result = await app.execute([add("orders", { customer: "A" }), request]);
    expect(statuses(result)).toEqual(["transactionFailed", "invalidRequest"]);
    expect(result.responses[1].message).toMatch(message);
    expect(result.responses[1].message).toContain("Request 1");
    expect(await count("orders")).toBe(0);
  });

  it("names the field of a broken foreign key, from either end", async () => {
    await app.execute(orderWithLines("Acme", [1]));
    expect((await first(app.execute([update("line", { id: 1, order_id: 9 })]))).errors).toMatchObject([
      { field: "order_id", validator: "hasRelatedRecord" },
    ]);
    expect((await first(app.execute([remove("orders", { id: 1 })]))).errors).toMatchObject([
      { field: "id", validator: "onRemove" },
    ]);
  });

  it("refuses a key that the database would replace with its own", async () => {
    expect((await first(app.execute([add("orders", { id: 7, customer: "A" })]))).errors).toMatchObject([
      { field: "id" },
    ]);
    expect(await column("id", app.execute([add("orders", { id: null, customer: "A" })]))).toEqual([1]);
  });

  it("keeps a trigger's error in the log, unless its code says that it is for the client", async () => {
    const hidden = await first(app.execute([add("guarded", { id: 1 })]));
    expect(hidden.status).toBe("failure");
    expect(JSON.stringify(hidden)).not.toContain("secret");
    expect(app.logs.at(-1)?.details).toMatchObject({ err: { message: "secret detail" } });
    expect((await first(app.execute([add("guarded", { id: 2 })]))).errors).toMatchObject([
      { field: "id", message: "Closed for the night" },
    ]);
  });

  it("refuses a whole call with an unknown time zone, or too many requests", async () => {
    await expect(app.execute({ requests: [], timeZone: "Mars/Olympus" })).rejects.toThrow(/invalid_argument.*Mars/);
    await expect(app.execute(Array(10_001).fill(fetchOf("line")))).rejects.toThrow(
      /resource_exhausted.*maxQueueLength/,
    );
  });
});
