import { join } from "node:path";
import { generate } from "../../src/cli/commands/generate.ts";
import { createProject } from "./cli.ts";

const id = { name: "id", type: "sequence", primaryKey: true };
const required = true;

/** Sources whose descriptors declare every type, so that they need no database. */
export const invoiceSources = [
  {
    id: "customer",
    fields: [
      id,
      { name: "name", type: "text", required },
      { name: "address", type: "json", fields: [{ name: "city", type: "text" }] },
    ],
  },
  {
    id: "invoice",
    relations: { lines: { dataSource: "line" } },
    fields: [
      id,
      { name: "customerId", foreignKey: "customer.id", required },
      { name: "placed", type: "date" },
      { name: "note", type: "text" },
    ],
  },
  {
    id: "line",
    fields: [
      id,
      { name: "invoiceId", foreignKey: "invoice.id", required },
      { name: "productId", foreignKey: "product.id" },
      { name: "quantity", type: "integer", required, validators: [{ type: "integerRange", min: 1 }] },
    ],
  },
  {
    id: "product",
    fields: [
      id,
      { name: "sku", type: "text", required, validators: [{ type: "isUnique" }] },
      { name: "stock", type: "integer", validators: [{ type: "integerRange", min: 0 }] },
      { name: "sizes", type: "integer", multiple: true },
      { name: "extra", type: "json" },
      { name: "tags", multiple: true, foreignKey: "productTag.tag.id", canSave: true },
    ],
  },
  { id: "tag", fields: [id, { name: "name", type: "text" }] },
  {
    id: "productTag",
    fields: [id, { name: "productId", foreignKey: "product.id" }, { name: "tagId", foreignKey: "tag.id" }],
  },
];

/** A project of these sources, with the `schema.ts` that is generated from it. */
export async function generated(sources: readonly { id: string }[], files = {}) {
  const descriptors = Object.fromEntries(sources.map((one) => [`${one.id}.ds.json`, one]));
  const folder = createProject({ "package.json": { type: "module" }, ...descriptors, ...files });
  await generate(folder, { out: join(folder, "schema.ts") });
  return folder;
}
