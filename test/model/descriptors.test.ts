import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { type CatalogBench, createCatalogBench, files, names } from "../support/catalog.ts";

let bench: CatalogBench;
beforeAll(async () => {
  bench = await createCatalogBench(`
    CREATE TABLE customer (id serial PRIMARY KEY, name text NOT NULL, secret text, address jsonb, audit_modifier text);
    CREATE TABLE sale (id serial PRIMARY KEY, customer_id int REFERENCES customer, payer_id int REFERENCES customer,
      owner text NOT NULL, placed timestamptz NOT NULL, status int);
    CREATE TABLE product (id int8 PRIMARY KEY, name varchar(40), price numeric, parent_id int8);
    CREATE TABLE line (sale_id int REFERENCES sale, product_id int8 REFERENCES product, quantity int);
    CREATE TABLE account (tenant text, id int, PRIMARY KEY (tenant, id));
    CREATE TABLE entry (tenant text, account_id int);`);
});
afterAll(() => bench.close());

/** Loads the shop's four tables, with these additions to their descriptors and these further sources. */
const shop = (additions = {}, more = [], options = {}) => {
  const tables = ["customer", "sale", "product", "line"].map((id) => ({
    id,
    autoDeriveSchema: true,
    ...additions[id],
  }));
  return bench.load([...tables, ...more], options);
};
const route = ({ origin }) => origin.path.map((hop) => (hop.toMany ? "<" : ">") + names(hop.relation.childFields));

describe("inheritance", () => {
  it("merges fields and bindings by name, and keeps the parent's table and rules", async () => {
    const customer = {
      requiresRole: "staff",
      fields: [{ name: "name", required: true, title: "Who" }],
      operationBindings: [{ operationType: "remove", requiresRole: "manager" }],
    };
    const heir = {
      id: "vip",
      inheritsFrom: "customer",
      requiresRole: undefined,
      fields: [{ name: "name", title: "Guest" }],
      operationBindings: [{ operationType: "remove", allowMultiUpdate: true }],
    };
    const { source, field, mapping } = await shop({ customer }, [heir]);
    expect(mapping("vip").table.name).toBe("customer");
    expect(field("vip", "name")).toMatchObject({ title: "Guest", required: true });
    const remove = source("vip").operations.remove.get("");
    expect(remove).toMatchObject({ binding: { allowMultiUpdate: true }, access: { roles: [["staff"], ["manager"]] } });
    expect(source("sale").parents.map(({ parent }) => parent.id)).toEqual(["customer", "customer"]);
  });

  it("puts a named type's validators before the field's own", async () => {
    const fieldTypes = [
      { name: "label", inheritsFrom: "word", length: 10 },
      { name: "word", length: 20, validators: [{ type: "isIdentifier" }] },
    ];
    const product = { fields: [{ name: "name", type: "label", validators: [{ type: "isUnique" }] }] };
    const { field } = await shop({ product }, [], { fieldTypes });
    const validators = [{ type: "isIdentifier" }, { type: "isUnique" }];
    expect(field("product", "name")).toMatchObject({ type: "text", length: 10, validators });
  });
});

describe("fields", () => {
  it("lets an add leave out what the server supplies", async () => {
    const fields = [
      { name: "placed", type: "creatorTimestamp" },
      { name: "status", defaultValue: "1", valueMap: { 1: "Open" } },
    ];
    const { field } = await shop({ sale: { ownerIdField: "owner", fields } });
    expect(field("sale", "owner").hasDefault).toBe(true);
    expect(field("sale", "placed")).toMatchObject({ type: "datetime", stamp: "creatorTimestamp", hasDefault: true });
    expect(field("sale", "status")).toMatchObject({ constantDefault: 1, valueMap: [{ value: 1, label: "Open" }] });
  });

  it("turns field rules into lists of roles", async () => {
    const fields = [
      { name: "secret", type: "password", editRequiresRole: "a, b", updateRequiresRole: ["c"] },
      { name: "name", canSave: false, viewRequiresRole: "a" },
    ];
    const { field } = await shop({ customer: { fields } });
    expect(field("customer", "secret").access).toEqual({ view: [[]], add: [["a", "b"]], update: [["a", "b"], ["c"]] });
    expect(field("customer", "name").access).toEqual({ view: [["a"]], add: [[]], update: [[]] });
  });

  it("takes a nested record's fields from the source that its type names", async () => {
    const address = {
      id: "address",
      serverType: "generic",
      fields: [{ name: "city" }, { name: "zip", type: "integer" }],
    };
    const { field, mapping } = await shop({ customer: { fields: [{ name: "address", type: "address" }] } }, [address]);
    expect(field("customer", "address")).toMatchObject({
      type: "json",
      fields: [{ type: "text" }, { type: "integer" }],
    });
    expect(mapping("address")).toBeUndefined();
  });
});

describe("relations", () => {
  it("includes fields over several hops, and through other included fields", async () => {
    const { field } = await shop({
      sale: { fields: [{ name: "payer", includeFrom: "customer.name", includeVia: "payer_id" }] },
      line: {
        fields: [
          { name: "buyer", includeFrom: "customer.name", includeVia: "customer_id" },
          { name: "payer", includeFrom: "sale.payer" },
          { name: "price", includeFrom: "product.price" },
        ],
      },
    });
    expect(route(field("line", "buyer"))).toEqual([">sale_id", ">customer_id"]);
    expect(field("line", "payer").origin.field).toBe(field("sale", "payer"));
    expect(field("line", "price").type).toBe("decimal");
  });

  it.each([
    ["count", "line.product_id", "integer"],
    ["sum", "line.quantity", "integer"],
    ["sum", "line.product_id", "bigint"],
    ["avg", "line.quantity", "float"],
    ["avg", "line.product.price", "decimal"],
    ["max", "line.product.name", "text"],
    ["concat", "line.quantity", "text"],
  ])("types the %s of %s as %s", async (includeSummaryFunction, includeFrom, type) => {
    const { field } = await shop({ sale: { fields: [{ name: "x", includeFrom, includeSummaryFunction }] } });
    expect(field("sale", "x")).toMatchObject({ type, multiple: false });
  });

  it("makes a list of keys with no column a many-to-many field", async () => {
    const { field } = await shop({ sale: { fields: [{ name: "x", multiple: true, foreignKey: "line.product.id" }] } });
    expect(field("sale", "x")).toMatchObject({ type: "bigint", multiple: true });
    expect(route(field("sale", "x"))).toEqual(["<sale_id", ">product_id"]);
  });

  it("follows a tree up for one value and down for many, and spares its roots", async () => {
    const fields = [
      { name: "parent_id", foreignKey: "id", rootValue: 0 },
      { name: "parent", includeFrom: "product.name" },
      { name: "parts", includeFrom: "product.id", includeSummaryFunction: "count" },
    ];
    const { field } = await shop({ product: { fields, validateRelatedRecords: true } });
    expect([route(field("product", "parent")), route(field("product", "parts"))]).toEqual([
      [">parent_id"],
      ["<parent_id"],
    ]);
    expect(field("product", "parent_id").validators).toEqual([
      { type: "hasRelatedRecord", applyWhen: { fieldName: "parent_id", operator: "notEqual", value: 0 } },
    ]);
  });

  it("adds onRemove to the database's foreign key, and makes no second one", async () => {
    const { source } = await shop({
      line: { fields: [{ name: "sale_id", foreignKey: "sale.id", onRemove: "cascade" }] },
    });
    expect(source("sale").children.map(({ onRemove }) => onRemove)).toEqual(["cascade"]);
  });

  it("completes a composite key from the other fields or the tenant, and refuses half of one", async () => {
    const accountId = { name: "account_id", foreignKey: "account.id" };
    const load = (fields, both = {}) =>
      bench.load([
        { id: "account", autoDeriveSchema: true, ...both },
        { id: "entry", autoDeriveSchema: true, fields, ...both },
      ]);
    const byField = await load([accountId, { name: "tenant", foreignKey: "account.tenant" }]);
    const byTenant = await load([accountId], { tenantIdField: "tenant" });
    for (const { source } of [byField, byTenant]) {
      expect(source("entry").parents.map(({ childFields }) => names(childFields))).toEqual([["tenant", "account_id"]]);
    }
    await expect(load([accountId])).rejects.toThrow('covers only part of the key of "account"');
  });

  it("names the choices where a relation is ambiguous", async () => {
    await expect(shop({ sale: { fields: [{ name: "who", includeFrom: "customer.name" }] } })).rejects.toThrow(
      'Choose one with includeVia: "customer_id" or "payer_id".',
    );
  });
});

describe("operations", () => {
  it("binds only the default operation by the default binding's rules", async () => {
    const operationBindings = [
      { operationType: "fetch", requires: false, requiresAuthentication: true },
      { operationType: "fetch", operationId: "names", outputs: "id, name" },
    ];
    const { source } = await shop({ customer: { requiresAuthentication: false, operationBindings } });
    const { fetch } = source("customer").operations;
    expect(fetch.get("").access).toMatchObject({ closed: true, requiresAuthentication: true });
    expect(fetch.get("names").access).toMatchObject({ closed: false, requiresAuthentication: false });
    expect(names(fetch.get("names").outputs)).toEqual(["id", "name"]);
  });

  it.each([
    ["$userId", { kind: "userId" }],
    ["$$5", { kind: "constant", value: "$5" }],
    ["$masterId", { kind: "masterId" }],
    ["$responseData.last.name", { kind: "response", which: "last", field: "name" }],
    ["$responseData.first('customer', 'add')[1].id", { dataSource: "customer", operationType: "add", record: 1 }],
    ['$responses.first("sale").totalRows', { which: "first", dataSource: "sale", property: "totalRows" }],
  ])("reads the declared value %s", async (value, variable) => {
    const operationBindings = [{ operationType: "add", values: [{ fieldName: "owner", value }] }];
    const { source } = await shop({ sale: { operationBindings } });
    expect(source("sale").operations.add.get("").values[0].value).toMatchObject(variable);
  });
});

describe("audit", () => {
  it("has the stored fields less the hashed ones, and steps aside from names that are taken", async () => {
    const fields = [
      { name: "secret", type: "password" },
      { name: "name", viewRequiresRole: "staff" },
    ];
    const addedAuditFields = [{ name: "reason", value: "none" }];
    const { source, field, mapping } = await shop({ customer: { audit: true, fields, addedAuditFields } });
    expect(names(source("audit_customer").fields)?.join(" ")).toBe(
      "id name address audit_modifier audit_revision audit_operationType audit_modifier2 audit_changeTime audit_changedFields reason",
    );
    expect(source("customer").audit.fields.modifier.name).toBe("audit_modifier2");
    expect(field("audit_customer", "name").access.view).toEqual([["staff"]]);
    expect(names(source("audit_customer").primaryKey)).toEqual(["audit_revision"]);
    expect(mapping("audit_customer")).toBeUndefined();
  });

  it("is refused where the history could not keep to the source's criteria", async () => {
    const line = { audit: true, implicitCriteria: { "product.name": "Tea" } };
    await expect(shop({ line })).rejects.toThrow('"audit_line" has no relation to "product"');
  });

  it("is read under the rules of the default fetch", async () => {
    const criteria = [{ fieldName: "status", value: 1 }];
    const operationBindings = [{ operationType: "fetch", requiresRole: "reader", criteria, outputs: "id" }];
    const sale = {
      audit: true,
      auditDataSourceID: "log",
      requiresRole: "staff",
      ownerIdField: "owner",
      operationBindings,
    };
    const { source, field } = await shop({ sale });
    const fetch = source("log").operations.fetch.get("");
    expect(fetch.access.roles).toEqual([["staff"], ["reader"]]);
    expect(fetch.criteria[0].field).toBe(field("log", "status"));
    expect(names(fetch.outputs)).not.toContain("placed");
    expect(source("log").ownerField).toBe(field("log", "owner"));
    expect(source("log").operations.add.size).toBe(0);
  });
});

it("loads the descriptors that the manual shows", async () => {
  const page = readFileSync(new URL("../../docs/data-sources.md", import.meta.url), "utf8");
  const descriptors = [...page.matchAll(/```json\n(.*?)```/gs)].map(([, json]) => JSON.parse(json));
  const fresh = await createCatalogBench();
  const { ids } = await fresh.load(descriptors, { createMissingTables: true }).finally(fresh.close);
  expect(ids).toEqual(["customer", "order", "openOrder"]);
  expect(checkProject({ descriptors: files(descriptors) }).sources.size).toBe(3);
});
