import { describe, expect, it } from "vitest";
import { ann, bob, perOwner, perTenant, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, remove, update } from "../../support/requests.ts";

const refers = (name: string, foreignKey: string, onRemove?: string) => ({ name, foreignKey, onRemove });
const key = (name: string) => ({ name, primaryKey: true });

describe("sources that divide a table by implicitCriteria", () => {
  const ofKind = (kind: string, tableName: string, fields: object[]) =>
    table(kind, { tableName, implicitCriteria: { kind }, fields });
  const { one, rows } = serveTenants(
    {
      schema: `CREATE TABLE lookup (kind text, code text); CREATE TABLE item (id int PRIMARY KEY, color text);
        CREATE TABLE post (id int PRIMARY KEY); CREATE TABLE photo (id int PRIMARY KEY);
        CREATE TABLE comment (id int PRIMARY KEY, kind text, target int)`,
      dataSources: [
        ofKind("color", "lookup", [key("code")]),
        ofKind("size", "lookup", [key("code")]),
        table("item", { fields: [refers("color", "color.code", "cascade")] }),
        table("post"),
        table("photo"),
        ofKind("onPost", "comment", [refers("target", "post.id", "cascade")]),
        ofKind("onPhoto", "comment", [refers("target", "photo.id", "cascade")]),
      ],
    },
    `TRUNCATE lookup, item, post, photo, comment; INSERT INTO lookup VALUES ('color', 'M'), ('size', 'M'), ('size', 'L');
     INSERT INTO item VALUES (1, 'M'), (2, 'L'); INSERT INTO post VALUES (1); INSERT INTO photo VALUES (1), (7);
     INSERT INTO comment VALUES (1, 'onPost', 1), (2, 'onPhoto', 1)`,
  );

  it("take only their own children with a row", async () => {
    expect(await one(ann, update("size", { code: "XL" }, { match: { code: "L" } }))).toMatchObject({
      status: "success",
    });
    await rows("UPDATE lookup SET code = 'L' WHERE code = 'XL'");
    for (const code of ["M", "L"]) await one(ann, remove("size", { code }));
    expect((await rows("SELECT id FROM item ORDER BY id")).flat()).toEqual([1, 2]);
  });

  it("take them although another source has a row with that key", async () => {
    await one(ann, remove("color", { code: "M" }));
    expect(await rows("SELECT id FROM item")).toEqual([[2]]);
  });

  it("can use one column to refer to different tables", async () => {
    expect(await one(ann, add("onPhoto", { id: 3, kind: "onPhoto", target: 7 }))).toMatchObject({ status: "success" });
    await one(ann, remove("post", { id: 1 }));
    expect((await rows("SELECT id FROM comment ORDER BY id")).flat()).toEqual([2, 3]);
  });
});

describe.each([
  ["a declared key beside an owner", [perOwner("parent", { fields: [key("code")] }), perOwner("child")], "parent"],
  ["a declared key beside a tenant", [perTenant("parent", { fields: [key("code")] }), perOwner("child")], "parent"],
  [
    "isUnique, where only a source that inherits has a tenant",
    [
      table("parent", { fields: [key("id"), { name: "code", validators: [{ type: "isUnique" }] }] }),
      table("child"),
      { id: "mine", inheritsFrom: "parent", tenantIdField: "org" },
    ],
    "mine",
  ],
])("a key that only looks unique, by %s", (_, [parent, child, ...more], through) => {
  const { one, rows } = serveTenants({
    schema: `CREATE TABLE parent (id int, org text, owner text, code text); CREATE TABLE child (LIKE parent);
      INSERT INTO parent VALUES (1, 'a', 'ann', 'X'), (2, 'b', 'bob', 'X'); INSERT INTO child VALUES (2, 'b', 'bob', 'X')`,
    dataSources: [parent, { ...child, fields: [key("id"), refers("code", "parent.code", "cascade")] }, ...more],
  });

  it("takes no child that still has its parent", async () => {
    expect(await one(ann, remove(through, { id: 1, code: "X" }))).toMatchObject({ status: "success" });
    expect(await rows("SELECT id FROM child")).toEqual([[2]]);
    await one(bob, remove(through, { id: 2, code: "X" }));
    expect(await rows("SELECT id FROM child")).toEqual([]);
  });
});

describe("restrict", () => {
  const implicitCriteria = { org: "$tenantId", deleted: false };
  const upsert = { operationType: "add", sqlSuffix: "ON CONFLICT (id) DO UPDATE SET sku = excluded.sku" };
  const { one } = serveTenants(
    {
      schema:
        "CREATE TABLE product (id int PRIMARY KEY, org text, sku text, deleted boolean DEFAULT false); CREATE TABLE line (LIKE product INCLUDING ALL)",
      dataSources: [
        table("product", { implicitCriteria, operationBindings: [upsert] }),
        table("line", { implicitCriteria, fields: [refers("sku", "product.sku", "restrict")] }),
      ],
    },
    `TRUNCATE product, line; INSERT INTO line VALUES (1, 'a', 'X');
     INSERT INTO product VALUES (1, 'a', 'X', false), (2, 'b', 'X', false), (3, 'a', 'X', true)`,
  );
  const refused = { errors: [{ validator: "onRemove" }] };

  it("counts neither a soft-deleted parent, nor one that implicitCriteria gives to another tenant", async () => {
    expect(await one(ann, remove("product", { id: 1 }))).toMatchObject(refused);
    expect(await one(bob, remove("product", { id: 2 }))).toMatchObject({ status: "success" });
  });

  it("keeps an upsert from changing the key", async () => {
    expect(await one(ann, add("product", { id: 1, org: "a", sku: "Y" }))).toMatchObject(refused);
    expect(await one(bob, add("product", { id: 2, org: "b", sku: "Y" }))).toMatchObject({ status: "success" });
  });
});

describe("a child", () => {
  const { one, rows } = serveTenants(
    {
      schema: `CREATE TABLE folder (owner text, slug text, PRIMARY KEY (owner, slug));
        CREATE TABLE note (id int PRIMARY KEY, owner text NOT NULL, slug text);
        CREATE TABLE tag (id int PRIMARY KEY, org text); CREATE TABLE post (id int PRIMARY KEY, org text, tag int REFERENCES tag);
        CREATE TABLE reply (id int PRIMARY KEY, org text, post int)`,
      dataSources: [
        perOwner("folder"),
        perOwner("note", { fields: [refers("owner", "folder.owner"), refers("slug", "folder.slug", "setNull")] }),
        table("tag", { requiresRole: "admin" }),
        perTenant("myTag", { tableName: "tag" }),
        perTenant("post"),
        perTenant("reply", { fields: [refers("post", "post.id", "restrict")] }),
        table("anyReply", { tableName: "reply" }),
      ],
    },
    `TRUNCATE folder, note, tag, post, reply; INSERT INTO folder VALUES ('ann', 'inbox'); INSERT INTO note VALUES (1, 'ann', 'inbox');
     INSERT INTO tag VALUES (1, 'a'), (2, 'b'), (3, NULL); INSERT INTO post VALUES (9, 'a', NULL); INSERT INTO reply VALUES (1, 'a', 9)`,
  );

  it("keeps its owner when setNull clears a key that has the owner in it", async () => {
    await one(ann, remove("folder", { owner: "ann", slug: "inbox" }));
    expect(await rows("TABLE note")).toEqual([[1, "ann", null]]);
  });

  it("cannot name another tenant's row in a table that the caller reaches only by tenant", async () => {
    const saved = [];
    for (const tag of [1, 2, 3]) saved.push((await one(ann, add("post", { id: tag, tag }))).status);
    expect(saved).toEqual(["success", "validationError", "success"]);
  });

  it("cannot move to another tenant than its parent's", async () => {
    expect(await one(ann, update("anyReply", { id: 1, org: "b" }))).toMatchObject({ errors: [{ field: "post" }] });
  });
});
