import { expect, it } from "vitest";
import { docExample } from "../../support/doc-example.ts";
import { rows, schema, sources } from "../../support/fixtures/invoices.ts";
import { ann, serveTenants } from "../../support/fixtures/tenants.ts";

const bench = serveTenants({ schema, dataSources: sources() }, rows);

it.each([
  [0, { who: { name: "Ada" }, lines: [{ product: { sku: "A2" } }, { product: { sku: "A1" } }] }],
  [1, { lines: [{ id: 2, quantity: 3 }, { id: 5 }] }],
  [2, { id: 1, price: "2.50" }],
  [3, { stock: 8 }],
])("does what example %i of the manual says", async (at, wanted) => {
  const { records } = await bench.one(ann, JSON.parse(docExample("documents.md", "json", at)));
  expect(records[0]).toMatchObject(wanted);
});
