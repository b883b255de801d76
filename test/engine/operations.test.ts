import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { sql } from "../../src/index.ts";
import { add, column, custom, fetchOf, first, records, remove, statuses, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const fetching = (operationId: string, rest: object) => ({ operationType: "fetch", operationId, ...rest });
const adding = (operationId: string, fieldName: string, value: unknown) => ({
  operationType: "add",
  operationId,
  values: [{ fieldName, value }],
});
let app: TestServer;

beforeAll(async () => {
  app = await serve({
    schema: `
      CREATE TABLE box (id serial PRIMARY KEY, label text);
      CREATE TABLE item (id serial PRIMARY KEY, box_id int REFERENCES box, name text UNIQUE, price int, made timestamptz, undeclared text DEFAULT 'secret');
      CREATE TABLE journal (id serial PRIMARY KEY, note text NOT NULL);`,
    dataSources: [
      { id: "box", autoDeriveSchema: true },
      { id: "journal", autoDeriveSchema: true, operationBindings: [{ operationType: "add", joinTransaction: false }] },
      {
        id: "item",
        fields: [
          { name: "id" },
          { name: "boxId" },
          { name: "name" },
          { name: "price" },
          { name: "made" },
          { name: "label", includeFrom: "box.label" },
          { name: "least", type: "integer", customSQL: true },
        ],
        operationBindings: [
          adding("master", "boxId", "$masterId"),
          adding("first", "boxId", "$responseData.first('box', 'add').id"),
          adding("last", "boxId", "$responseData.last('box').id"),
          adding("counted", "price", "$responses.last('item', 'fetch').totalRows"),
          adding("mine", "name", "$userId"),
          adding("dated", "made", "$transactionDate"),
          adding("now", "made", "$currentDate"),
          adding("computed", "price", ({ responses }) => responses.length * 100),
          {
            operationType: "add",
            operationId: "upsert",
            sqlSuffix: "ON CONFLICT (name) DO UPDATE SET price = excluded.price",
          },
          fetching("cheap", {
            criteria: [{ fieldName: "price", operator: "lessThan", value: 25 }],
            outputs: "name, price",
          }),
          fetching("byBox", { requiredCriterion: "boxId" }),
          fetching("atLeast", {
            whereClause: ({ defaultWhereClause, criteria }) =>
              sql`${defaultWhereClause} AND price >= ${criteria.least} -- no less`,
          }),
          fetching("either", {
            excludeCriteriaFields: "name",
            whereClause: ({ defaultWhereClause, criteria }) => sql`${defaultWhereClause} OR name = ${criteria.name}`,
          }),
          fetching("partial", {
            whereClause: ({ partialWhere, whereWithout }) => sql`${partialWhere("name")} OR ${whereWithout("name")}`,
          }),
          fetching("ranked", {
            selectClause: ({ defaultSelectClause }) =>
              sql`${defaultSelectClause}, rank() OVER (ORDER BY price DESC) AS least`,
            orderClause: "price DESC",
          }),
          fetching("perBox", {
            selectClause: "box_id, sum(price) AS price",
            groupClause: "box_id",
            orderClause: "box_id",
          }),
          fetching("joined", {
            tableClause: ({ defaultTableClause }) =>
              sql`${defaultTableClause} JOIN box ON box.id = item.box_id AND box.label = 'B'`,
          }),
          fetching("prefixed", {
            sqlPrefix: "WITH dear AS (SELECT max(price) AS most FROM item)",
            whereClause: "price = (SELECT most FROM dear)",
          }),
          fetching("whole", { customSQL: "SELECT * FROM item WHERE price > 10;" }),
          fetching("rebuilt", {
            customSQL: (c) =>
              sql`SELECT ${c.defaultSelectClause} FROM ${c.defaultTableClause} WHERE ${c.defaultWhereClause} ORDER BY ${c.defaultOrderClause}`,
          }),
          fetching("glued", { whereClause: ({ criteria }) => `name = '${criteria.name}'` }),
          fetching("broken", { customSQL: "SELECT nonsense FROM nowhere" }),
          { operationType: "update", operationId: "many", allowMultiUpdate: true },
          { operationType: "remove", operationId: "many", allowMultiUpdate: true },
          {
            operationType: "update",
            operationId: "raise",
            valuesClause: ({ values }) => sql`price = price + ${values.price}`,
            invalidateCache: true,
          },
          {
            operationType: "remove",
            operationId: "soft",
            customSQL: ({ criteria }) => sql`UPDATE item SET price = NULL WHERE id = ${criteria.id} RETURNING *`,
          },
          {
            operationType: "custom",
            operationId: "scale",
            customSQL: ({ values }) =>
              sql`UPDATE item SET price = price * ${values.factor} WHERE id = ANY (${values.ids}) RETURNING *, 1 AS extra`,
          },
        ],
      },
      {
        id: "report",
        serverType: "generic",
        fields: [{ name: "label" }, { name: "total", type: "integer" }],
        operationBindings: [
          {
            operationType: "fetch",
            customSQL: "SELECT label, sum(price) AS total FROM box JOIN item ON box_id = box.id GROUP BY label",
          },
        ],
      },
    ],
  });
});
afterAll(() => app.close());
beforeEach(() =>
  app.sql.unsafe(`
    TRUNCATE box, item, journal RESTART IDENTITY;
    INSERT INTO box (label) VALUES ('A'), ('B');
    INSERT INTO item (box_id, name, price) VALUES (1, 'pin', 10), (1, 'nut', 20), (2, 'gear', 30), (2, 'axle', 40), (NULL, 'dust', NULL);`),
);

const names = (operationId: string | undefined, rest = {}) =>
  column("name", app.execute([fetchOf("item", { operationId, ...rest })]));
const adds = (operationId: string, values = {}) => add("item", values, { operationId });

describe("declared values", () => {
  it("come from earlier responses, and the client cannot override them", async () => {
    const boxes = [add("box", { label: "C" }), add("box", { label: "D" })];
    const { responses } = await app.execute([
      ...boxes,
      adds("master", { boxId: 1 }),
      adds("first"),
      adds("last"),
      fetchOf("item", { endRow: 1 }),
      adds("counted"),
      adds("computed"),
    ]);
    expect(responses.slice(2, 5).map(({ records }) => records[0].label)).toEqual(["D", "C", "D"]);
    expect(responses.slice(6).map(({ records }) => records[0].price)).toEqual([8, 700]);
  });

  it("are refused, and never null, when the queue has nothing to take them from", async () => {
    for (const operationId of ["master", "first", "counted"]) {
      expect(await first(app.execute([adds(operationId)]))).toMatchObject({
        status: "invalidRequest",
        message: expect.stringMatching(/the queue has none/),
      });
    }
    expect(statuses(await app.execute([adds("mine")]))).toEqual(["loginRequired"]);
  });

  it("know the user and the time", async () => {
    expect(await column("name", app.execute([adds("mine", { name: "other" })], { as: { id: "ann" } }))).toEqual([
      "ann",
    ]);
    const before = Date.now();
    const [one, two, now] = (await app.execute([adds("dated"), adds("dated"), adds("now")])).responses.map(
      ({ records }) => Date.parse(records[0].made),
    );
    expect(one).toBe(two);
    expect([before, one, now, Date.now()]).toEqual([before, one, now, Date.now()].toSorted());
  });
});

describe("an operation", () => {
  it("adds its criteria to the client's, strictly, and returns only its outputs", async () => {
    const criteria = { operator: "or", criteria: [where("price", "greaterThan", 15), where("price", "isNull")] };
    expect(await records(app.execute([fetchOf("item", { operationId: "cheap", criteria })]))).toEqual([
      { name: "nut", price: 20 },
    ]);
    for (const rest of [{ outputs: ["made"] }, { sortBy: ["boxId"] }])
      await expect(names("cheap", rest)).rejects.toThrow(/no field/);
  });

  it("can demand a criterion that really narrows", async () => {
    expect(await names("byBox", { match: { boxId: 2 } })).toEqual(["gear", "axle"]);
    const evasions = [
      undefined,
      { operator: "or", criteria: [where("boxId", "equals", 1), where("id", "notNull")] },
      where("boxId", "greaterThan", null),
    ];
    for (const criteria of evasions)
      await expect(names("byBox", { criteria })).rejects.toThrow(/needs a criterion on "boxId"/);
  });

  it("can write by criteria, where a null matches only if asked for", async () => {
    const many = { operationId: "many", criteria: where("price", "lessThan", 25) };
    expect(await first(app.execute([update("item", { price: 1 }, many)]))).toMatchObject({
      affectedRows: 2,
      records: [{ price: 1 }, { price: 1 }],
    });
    expect(
      (await first(app.execute([remove("item", undefined, { ...many, criteria: where("price", "notEqual", 1) })])))
        .affectedRows,
    ).toBe(2);
    expect((await first(app.execute([remove("item", { name: "none" }, { operationId: "many" })]))).status).toBe(
      "success",
    );
    expect(await names(undefined)).toEqual(["pin", "nut", "dust"]);
  });

  it.each([
    ["nothing", {}],
    ["an empty and", { criteria: { operator: "and", criteria: [] } }],
    ["a criterion with no value", { criteria: where("price", "equals") }],
    ["a null bound", { criteria: where("price", "greaterThan", null) }],
    ["a null key", { match: { id: null } }],
    ["a filter in values", { values: { name: "pin" }, match: { boxId: 1 } }],
  ])("does not remove by %s", async (_, rest) => {
    expect(statuses(await app.execute([remove("item", undefined, { operationId: "many", ...rest })]))).toEqual([
      "invalidRequest",
    ]);
    expect(await names(undefined)).toHaveLength(5);
  });

  it("can stay out of the transaction, and then reports its own true status", async () => {
    const requests = [
      add("box", { label: "C" }),
      add("journal", { note: "tried" }),
      add("item", { name: "pin" }),
      add("journal", { note: "never" }),
    ];
    expect(statuses(await app.execute(requests))).toEqual([
      "transactionFailed",
      "success",
      "validationError",
      "transactionFailed",
    ]);
    expect(await column("note", app.execute([fetchOf("journal")]))).toEqual(["tried"]);
    expect(await column("label", app.execute([fetchOf("box")]))).toEqual(["A", "B"]);
    await expect(app.execute({ requests, idempotencyKey: "k" })).rejects.toThrow(/outside its transaction/);
  });
});

describe("custom SQL", () => {
  it("takes values as parameters, beside the default where clause", async () => {
    expect(await names("atLeast", { match: { least: 20, label: "A" } })).toEqual(["nut"]);
    expect(await names("either", { match: { name: "axle", boxId: 1 } })).toEqual(["pin", "nut", "axle"]);
    expect(await names("either", { match: { name: "x' OR '1'='1", boxId: 9 } })).toEqual([]);
    expect(await names("partial", { match: { name: "pin", label: "B" } })).toEqual(["pin", "gear", "axle"]);
    await expect(names(undefined, { match: { least: 1 } })).rejects.toThrow(/"least" has no column/);
  });

  it("replaces the other clauses", async () => {
    expect(
      await records(app.execute([fetchOf("item", { operationId: "ranked", startRow: 1, endRow: 2 })])),
    ).toMatchObject([{ name: "axle", label: "B", least: 2 }]);
    expect(await first(app.execute([fetchOf("item", { operationId: "perBox", endRow: 2 })]))).toMatchObject({
      totalRows: 3,
      records: [
        { boxId: 1, price: 30 },
        { boxId: 2, price: 70 },
      ],
    });
    expect([await names("joined"), await names("prefixed")]).toEqual([["gear", "axle"], ["axle"]]);
  });

  it.each(["whole", "rebuilt"])(
    "as a %s statement is filtered, sorted and paged, and shows no undeclared column",
    async (operationId) => {
      const response = await first(
        app.execute([
          fetchOf("item", {
            operationId,
            criteria: where("price", "inSet", [20, 30, 40]),
            sortBy: ["name"],
            startRow: 1,
            endRow: 2,
          }),
        ]),
      );
      expect(response).toMatchObject({ totalRows: 3, records: [{ name: "gear", boxId: 2 }] });
      expect(JSON.stringify(response)).not.toContain("secret");
    },
  );

  it("serves a source that has no table", async () => {
    expect(
      await records(
        app.execute([fetchOf("report", { criteria: where("total", "greaterThan", 9), sortBy: ["-total"] })]),
      ),
    ).toEqual([
      { label: "B", total: 70 },
      { label: "A", total: 30 },
    ]);
  });

  it("writes", async () => {
    expect(await records(app.execute([adds("upsert", { name: "pin", price: 11 })]))).toMatchObject([
      { id: 1, price: 11 },
    ]);
    expect(await first(app.execute([update("item", { id: 1, price: 5 }, { operationId: "raise" })]))).toMatchObject({
      invalidateCache: true,
      records: [{ price: 16 }],
    });
    expect(await records(app.execute([custom("item", "scale", { factor: 2, ids: [2] })]))).toEqual([
      { id: 2, boxId: 1, name: "nut", price: 40, made: null, extra: 1 },
    ]);
    const soft = (id: number, oldValues?: object) =>
      first(app.execute([remove("item", { id }, { operationId: "soft", oldValues })]));
    expect([(await soft(9)).status, (await soft(1, { price: 0 })).status]).toEqual(["notFound", "conflict"]);
    expect(await soft(1)).toMatchObject({ affectedRows: 1, records: [{ name: "pin", price: null }] });
  });

  it.each(["glued", "broken"])("that is %s fails, and shows the client none of itself", async (operationId) => {
    const response = await first(app.execute([fetchOf("item", { operationId, match: { name: "pin" } })]));
    expect(response.status).toBe("failure");
    expect(response.message).not.toMatch(/SELECT|nowhere|template/);
  });
});
