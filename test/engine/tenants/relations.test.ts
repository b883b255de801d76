import { describe, expect, it } from "vitest";
import { memoryStore } from "../../../src/index.ts";
import { amy, ann, bob, perOwner, perTenant, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, fetchOf, remove, update } from "../../support/requests.ts";

const refers = (name: string, foreignKey: string, onRemove?: string) => ({ fields: [{ name, foreignKey, onRemove }] });
const children = ["cascade", "setNull", "restrict"];

describe.each([
  ["a unique index says", "UNIQUE (org, sku)", []],
  ["isUnique says", "CHECK (true)", [{ name: "sku", validators: [{ type: "isUnique" }] }]],
  ["nothing says", "CHECK (true)", []],
])("a key that, as %s, is unique only within a tenant", (_, constraint, fields) => {
  const bench = serveTenants(
    {
      schema: `CREATE TABLE product (id int PRIMARY KEY, org text, sku text, name text, ${constraint});
        ${[...children, "shared"].map((name) => `CREATE TABLE "${name}" (id int PRIMARY KEY, org text, sku text);`).join("")}`,
      dataSources: [
        perTenant("product", { fields }),
        ...children.map((onRemove) => perTenant(onRemove, refers("sku", "product.sku", onRemove))),
        table("shared", refers("sku", "product.sku", "cascade")),
      ],
    },
    `TRUNCATE product, "cascade", "setNull", "restrict", shared;
     INSERT INTO product VALUES (1, 'a', 'X', 'ours'), (2, 'b', 'X', 'theirs');
     INSERT INTO "cascade" VALUES (1, 'a', 'X'), (2, 'b', 'X'); INSERT INTO "setNull" SELECT * FROM "cascade";
     INSERT INTO "restrict" VALUES (1, 'a', 'X'); INSERT INTO shared VALUES (1, NULL, 'X')`,
  );
  const { one, rows } = bench;

  it("takes only that tenant's children with it", async () => {
    expect(await one(bob, remove("product", { id: 2 }))).toMatchObject({ status: "success" });
    expect(await rows(`SELECT id FROM "cascade"`)).toEqual([[1]]);
    expect(await rows(`SELECT sku FROM "setNull" ORDER BY id`)).toEqual([["X"], [null]]);
  });

  it("is still restricted by its own tenant's children, and then takes none", async () => {
    expect(await one(ann, remove("product", { id: 1 }))).toMatchObject({
      errors: [{ field: "sku", validator: "onRemove" }],
    });
    expect(await rows(`SELECT (SELECT count(*)::int FROM product), count(*)::int FROM "cascade"`)).toEqual([[2, 2]]);
  });

  it("leaves a child that has no tenant until its last parent goes", async () => {
    await one(bob, remove("product", { id: 2 }));
    expect(await rows("SELECT id FROM shared")).toEqual([[1]]);
    await bench.app.execute([remove("restrict", { id: 1 }), remove("product", { id: 1 })], { as: ann });
    expect(await rows("SELECT id FROM shared")).toEqual([]);
  });

  it("leaves no orphan when two tenants remove their parents at once", async () => {
    await rows(`TRUNCATE "restrict"`);
    const results = await Promise.all([one(ann, remove("product", { id: 1 })), one(bob, remove("product", { id: 2 }))]);
    expect(results.map(({ status }) => status)).toEqual(["success", "success"]);
    expect(await rows("SELECT id FROM shared")).toEqual([]);
  });

  it("can change while only another tenant's records have it", async () => {
    await rows(`DELETE FROM "cascade" WHERE org = 'b'; DELETE FROM "setNull" WHERE org = 'b'`);
    expect(await one(bob, update("product", { id: 2, sku: "Y" }))).toMatchObject({ status: "success" });
    expect(await one(ann, update("product", { id: 1, sku: "Y" }))).toMatchObject({ errors: [{ field: "sku" }] });
  });

  it("joins within the tenant for server code too, and cannot be named from another", async () => {
    const asServer = async (request) =>
      (await bench.app.server.execute({ requests: [request] }, { as: "server" })).responses[0];
    const { records } = await asServer(fetchOf("cascade", { additionalOutputs: ["product.name"] }));
    expect(records.map(({ name }) => name).sort()).toEqual(["ours", "theirs"]);
    expect(await asServer(add("cascade", { id: 3, org: "c", sku: "X" }))).toMatchObject({
      errors: [{ validator: "hasRelatedRecord" }],
    });
  });
});

describe("a key that each owner may use", () => {
  const { one, rows } = serveTenants(
    {
      schema:
        "CREATE TABLE folder (id int PRIMARY KEY, owner text, slug text); CREATE TABLE note (LIKE folder INCLUDING ALL)",
      dataSources: [perOwner("folder"), perOwner("note", refers("slug", "folder.slug", "cascade"))],
    },
    `TRUNCATE folder, note; INSERT INTO folder VALUES (1, 'ann', 'inbox'), (2, 'bob', 'inbox'), (3, 'bob', 'inbox');
     INSERT INTO note VALUES (1, 'ann', 'inbox'), (2, 'bob', 'inbox'), (3, 'boss', 'inbox')`,
  );

  it("takes a child only when it has no parent of its owner's left, or none at all", async () => {
    const left = [];
    for (const [user, id] of [
      [bob, 3],
      [bob, 2],
      [ann, 1],
    ] as const) {
      await one(user, remove("folder", { id }));
      left.push((await rows("SELECT id FROM note ORDER BY id")).flat());
    }
    expect(left).toEqual([[1, 2, 3], [1, 3], []]);
  });
});

describe("relations in a custom store", () => {
  const parents = [
    { id: 1, org: "a", sku: "X" },
    { id: 2, org: "b", sku: "X" },
  ];
  const store = memoryStore({ product: parents, line: parents });
  const fields = (sku = {}) => [
    { name: "id", type: "integer", primaryKey: true },
    { name: "org" },
    { name: "sku", ...sku },
  ];
  const { one } = serveTenants({
    dataSources: [
      { id: "product", store, tenantIdField: "org", fields: fields() },
      { id: "kept", inheritsFrom: "product" },
      { id: "line", store, tenantIdField: "org", fields: fields({ foreignKey: "product.sku", onRemove: "cascade" }) },
    ],
  });

  it("stay in their tenant, and hold through a source that inherits", async () => {
    await one(bob, remove("kept", { id: 2 }));
    expect([(await one(ann, fetchOf("line"))).records, (await one(bob, fetchOf("line"))).records]).toEqual([
      [parents[0]],
      [],
    ]);
  });
});

describe("a list of foreign keys", () => {
  const list = (name: string, rest = {}) => ({ name, multiple: true, foreignKey: "tag.id", type: "integer", ...rest });
  const { one, rows } = serveTenants(
    {
      schema: `CREATE TABLE tag (id int PRIMARY KEY, org text, owner text); CREATE TABLE color (id int PRIMARY KEY);
        CREATE TABLE post (id int PRIMARY KEY, org text, array_ int[], json_ jsonb, text_ text, colors int[])`,
      dataSources: [
        perTenant("tag", { ownerIdField: "owner" }),
        table("color"),
        perTenant("post", { fields: ["array_", "json_", "text_"].map((name) => list(name)) }),
        table("strict", {
          tableName: "post",
          validateRelatedRecords: true,
          fields: [list("colors", { foreignKey: "color.id" })],
        }),
      ],
    },
    "TRUNCATE tag, post; INSERT INTO tag VALUES (1, 'a', 'ann'), (2, 'b', 'bob'), (3, 'a', 'amy')",
  );

  it.each(["array_", "json_", "text_"])("in %s names only rows that exist for the caller", async (field) => {
    const missing = await one(ann, add("post", { id: 1, [field]: [1, 99] }));
    expect(missing.errors).toMatchObject([{ field, validator: "hasRelatedRecord" }]);
    for (const hidden of [2, 3]) expect(await one(ann, add("post", { id: 1, [field]: [1, hidden] }))).toEqual(missing);
    expect(await one(ann, add("post", { id: 1, [field]: [1, 1] }))).toMatchObject({ status: "success" });
    expect(await one(ann, update("post", { id: 1, [field]: [2] }))).toEqual(missing);
  });

  it("may keep a key that someone else put there", async () => {
    await one(amy, add("post", { id: 1, array_: [3] }));
    await one(ann, update("post", { id: 1, array_: [3, 1] }));
    expect(await rows("SELECT array_ FROM post")).toEqual([[[3, 1]]]);
  });

  it("is checked by validateRelatedRecords", async () => {
    expect(await one(ann, add("strict", { id: 1, colors: [7] }))).toMatchObject({ errors: [{ field: "colors" }] });
  });
});

describe("sources that share a table", () => {
  const bench = serveTenants(
    {
      schema: `CREATE TABLE sale (id int PRIMARY KEY, org text, code text UNIQUE, status text);
        CREATE TABLE item (id int PRIMARY KEY, org text, sale text); CREATE TABLE hold (id int PRIMARY KEY, org text, sale int)`,
      dataSources: [
        perTenant("sale", { audit: true }),
        { id: "openSale", inheritsFrom: "sale", implicitCriteria: { status: "open" }, audit: false },
        {
          id: "slim",
          tableName: "sale",
          fields: [
            { name: "number", nativeName: "id" },
            { name: "state", nativeName: "status" },
          ],
          operationBindings: [{ operationType: "remove", operationId: "purge", customSQL: "DELETE FROM sale" }],
        },
        perTenant("item", refers("sale", "sale.code", "cascade")),
        table("rawItem", { tableName: "item" }),
        perTenant("hold", refers("sale", "sale.id", "restrict")),
      ],
    },
    `TRUNCATE sale, item, hold, dsrpc.audit; INSERT INTO sale VALUES (1, 'a', 'S1', 'open'), (2, 'a', 'S2', 'open');
     INSERT INTO item VALUES (1, 'a', 'S1'); INSERT INTO hold VALUES (1, 'a', 2)`,
  );
  const { one, rows } = bench;

  it.each([
    ["openSale", "id"],
    ["slim", "number"],
  ])("keep onRemove when a row is removed through %s", async (source, field) => {
    expect(await one(ann, remove(source, { [field]: 2 }))).toMatchObject({
      errors: [{ field, validator: "onRemove" }],
    });
    expect(await one(ann, remove(source, { [field]: 1 }))).toMatchObject({ status: "success" });
    expect(await rows("SELECT id FROM item")).toEqual([]);
  });

  it("keep a key that has children from changing, and a child from naming no parent", async () => {
    expect(await one(ann, update("openSale", { id: 1, code: "new" }))).toMatchObject({
      errors: [{ validator: "onRemove" }],
    });
    expect(await one(ann, update("slim", { number: 9 }, { match: { number: 2 } }))).toMatchObject({
      errors: [{ field: "number" }],
    });
    expect(await one(ann, add("rawItem", { id: 2, org: "a", sale: "none" }))).toMatchObject({
      errors: [{ field: "sale" }],
    });
    expect(await one(ann, add("rawItem", { id: 2, org: "a", sale: "S1" }))).toMatchObject({ status: "success" });
  });

  it("write the table's history whole, whichever of them is used", async () => {
    const writes = [
      add("openSale", { id: 3, code: "S3" }),
      update("slim", { number: 3, state: "open" }),
      remove("openSale", { id: 3 }),
    ];
    expect((await bench.app.execute(writes, { as: ann })).queueStatus).toBe("success");
    const { records } = await one(
      ann,
      fetchOf("audit_sale", { outputs: ["audit_operationType", "code", "status", "audit_changedFields"] }),
    );
    expect(records.map(Object.values)).toEqual([
      ["add", "S3", null, null],
      ["update", "S3", "open", ["status"]],
      ["remove", "S3", "open", null],
    ]);
  });

  it("start with a warning, and close a whole statement that would get round those rules", async () => {
    expect(bench.app.logs).toContainEqual(
      expect.objectContaining({
        level: "warn",
        message: expect.stringMatching(/customSQL would get round the audit of "sale"/),
      }),
    );
    expect(await one(ann, remove("slim", { number: 1 }, { operationId: "purge" }))).toMatchObject({
      reason: "operationClosed",
    });
  });
});
