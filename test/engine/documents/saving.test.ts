import { describe, expect, it } from "vitest";
import { rows, schema, sources } from "../../support/fixtures/invoices.ts";
import { amy, ann, bob, serveTenants } from "../../support/fixtures/tenants.ts";
import { until } from "../../support/live.ts";
import { add, update } from "../../support/requests.ts";

const bench = serveTenants({ schema, dataSources: sources() }, rows);
const lines = () => bench.rows("SELECT id, invoice_id, quantity FROM line ORDER BY id");
const stored = [
  [1, 1, 1],
  [2, 1, 5],
  [3, 2, 2],
  [4, 1, 9],
];
const withLines = (records, rest = {}) => ({ children: [{ name: "lines", records, ...rest }] });
const upsert = (values, rest = {}) => ({
  dataSource: "product",
  operationType: "upsert",
  values,
  upsertOn: ["sku"],
  ...rest,
});
const times = (count, send) => Promise.all(Array.from({ length: count }, (_, at) => send(at)));

describe("children", () => {
  it.each([[{}], [{ product_id: 1 }]])("adds a parent with its children, which have %j", async (more) => {
    const request = add(
      "invoice",
      {},
      {
        outputs: ["title"],
        ...withLines([
          { quantity: 1, ...more },
          { quantity: 2, invoice_id: 1, ...more },
        ]),
      },
    );
    const { records } = await bench.one(ann, request);
    expect(records).toEqual([
      { title: null, lines: [5, 6].map((id) => expect.objectContaining({ id, invoice_id: 4, org: "a" })) },
    ]);
  });

  it("removes, updates and adds, and leaves the children that the caller cannot see", async () => {
    const response = await bench.one(
      ann,
      update("invoice", { id: 1 }, withLines([{ quantity: 4 }, { id: 2, quantity: 3 }], { removeMissing: true })),
    );
    expect(response.records[0].lines.map(({ id }) => id)).toEqual([5, 2]);
    expect(response.relatedUpdates).toMatchObject([
      { dataSource: "line", operationType: "remove", records: [{ id: 1 }] },
    ]);
    expect(await lines()).toEqual([
      [2, 1, 3],
      [3, 2, 2],
      [4, 1, 9],
      [5, 1, 4],
    ]);
  });

  it.each([3, 4, 99])("does not find the child %i, which is not this parent's", async (id) => {
    for (const request of [
      update("invoice", { id: 1 }, withLines([{ id, quantity: 8 }])),
      add("invoice", {}, withLines([{ id }])),
    ])
      expect((await bench.one(ann, request)).status).toBe("notFound");
    expect(await lines()).toEqual(stored);
  });

  it.each([
    [
      update("invoice", { id: 1, title: "much too long" }, withLines([{ product_id: 3 }, { id: 1, quantity: 0 }])),
      ["title", "lines[1].quantity", "lines[0].product_id"],
    ],
    [
      add("invoice", { title: "much too long" }, withLines([{ quantity: 1 }, { quantity: 0 }])),
      ["title", "lines[1].quantity"],
    ],
    [add("invoice", {}, withLines([{ quantity: 1 }, { quantity: 1000 }, { quantity: 1 }])), ["lines[1].quantity"]],
    [add("invoice", {}, withLines([{ quantity: 1000 }, { quantity: 0 }])), ["lines[0].quantity", "lines[1].quantity"]],
  ])("gives all errors together, and saves nothing: %#", async (request, fields) => {
    expect((await bench.one(ann, request)).errors.map(({ field }) => field)).toEqual(fields);
    expect([await lines(), await bench.rows("SELECT count(*)::int FROM invoice")]).toEqual([stored, [[3]]]);
  });

  it("touches no child of another tenant's parent", async () => {
    expect((await bench.one(bob, update("invoice", { id: 1 }, withLines([], { removeMissing: true })))).status).toBe(
      "notFound",
    );
    expect(await lines()).toEqual(stored);
  });
});

describe("a list of keys", () => {
  it("adds and removes the rows that link, and returns the new list", async () => {
    const { records } = await bench.one(ann, update("invoice", { id: 1, labels: ["blue", "red"] }));
    expect(records[0].labels).toEqual(["blue", "red"]);
    expect(await bench.rows("SELECT * FROM tagging ORDER BY 1, 2")).toEqual([
      [1, "blue"],
      [1, "red"],
      [2, "red"],
    ]);
    expect(await bench.rows("SELECT count(*)::int FROM tag")).toEqual([[3]]);
  });

  it("clears the key of a dropped child, and reaches none that is hidden", async () => {
    await bench.one(ann, update("invoice", { id: 1, lineIds: [2] }));
    expect(await lines()).toEqual([[1, null, 1], ...stored.slice(1)]);
    for (const values of [{ lineIds: [4] }, { labels: ["mauve"] }])
      expect((await bench.one(ann, add("invoice", values))).errors).toMatchObject([
        { field: Object.keys(values)[0], validator: "hasRelatedRecord" },
      ]);
  });
});

describe("upsert", () => {
  it("adds once and updates for the rest, with true stamps and history", async () => {
    const responses = await times(20, (at) => bench.one(at ? amy : ann, upsert({ sku: "N", price: at })));
    expect(responses.map(({ status, created }) => `${status} ${created}`).sort()).toEqual([
      "success true",
      ...Array(19).fill("success undefined"),
    ]);
    const creator = responses.find(({ created }) => created).records[0].createdBy;
    expect(new Set(responses.map(({ records }) => records[0].createdBy))).toEqual(new Set([creator]));
    expect(await bench.rows("SELECT operation_type, count(*)::int FROM dsrpc.audit GROUP BY 1 ORDER BY 1")).toEqual([
      ["add", 1],
      ["update", 19],
    ]);
  });

  it("updates a row that an ordinary add saves meanwhile", async () => {
    let response: ReturnType<typeof bench.one>;
    await bench.app.sql.begin(async (sql) => {
      await sql`INSERT INTO product (org, sku) VALUES ('a', 'N')`;
      response = bench.one(ann, upsert({ sku: "N", stock: 1 }));
      await until(async () =>
        expect(await bench.rows("SELECT FROM pg_locks WHERE NOT granted AND locktype = 'transactionid'")).not.toEqual(
          [],
        ),
      );
    });
    expect(await response).toMatchObject({ status: "success", created: undefined, records: [{ id: 4, stock: 1 }] });
  });

  it("keeps to the tenant, and meets a hidden row as an add does", async () => {
    expect((await bench.one(bob, upsert({ sku: "A1", stock: 1 }))).records[0].id).toBe(3);
    const hidden = await bench.one(bob, upsert({ id: 1, stock: 1 }, { upsertOn: undefined }));
    expect(hidden).toEqual(await bench.one(bob, add("product", { id: 1, stock: 1 })));
    expect(hidden.errors[0].validator).toBe("isUnique");
  });

  it("goes by isUnique too, and refuses fields that no key covers", async () => {
    expect((await bench.one(ann, upsert({ code: "TWO", stock: 1 }, { upsertOn: ["code"] }))).records).toMatchObject([
      { id: 2, code: "two" },
    ]);
    expect((await bench.one(ann, upsert({ price: 2 }, { upsertOn: ["price"] }))).message).toMatch(
      /No unique key.*\["sku"\]/,
    );
  });
});

describe("increments", () => {
  const increment = (increments, id = 1) => update("product", { id }, { increments });

  it("lets ten of fifteen take from a stock of ten", async () => {
    const responses = await times(15, () => bench.one(ann, increment({ stock: -1 })));
    expect(responses.filter(({ status }) => status === "success")).toHaveLength(10);
    expect(await bench.rows("SELECT stock FROM product WHERE id = 1")).toEqual([[0]]);
  });

  it("adds exactly, to each row's own value, and takes a null for zero", async () => {
    const request = update(
      "product",
      {},
      { match: { sku: ["A1", "A2"] }, increments: { stock: 2, price: "90071992547409930.20" } },
    );
    expect((await bench.one(ann, request)).records).toMatchObject([
      { stock: 12, price: "90071992547409930.30" },
      { stock: 2, price: "90071992547409932.20" },
    ]);
  });

  it.each([
    [increment({ sku: 1 }), "invalidRequest"],
    [increment({ cost: 1 }), "invalidRequest"],
    [increment({ stock: 0.5 }), "invalidRequest"],
    [increment({ stock: 2 ** 31 }), "validationError"],
    [increment({ stock: 1 }, 3), "notFound"],
    [add("product", {}, { increments: { stock: 1 } }), "invalidRequest"],
  ])("refuses %j", async (request, status) => {
    expect((await bench.one(ann, request)).status).toBe(status);
  });
});
