import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../model/errors.ts";

const starter = {
  "order.ds.ts": `import { defineDataSource } from "dsrpc";

export default defineDataSource({
  id: "order",
  tableName: "orders",
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "customer", type: "text", required: true },
    { name: "placed", type: "creatorTimestamp" },
  ],
});
`,
  "order-item.ds.ts": `import { defineDataSource } from "dsrpc";

export default defineDataSource({
  id: "orderItem",
  tableName: "order_items",
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "orderId", type: "integer", required: true, foreignKey: "order.id", onRemove: "cascade" },
    { name: "customer", includeFrom: "order.customer" },
    { name: "quantity", type: "integer", required: true, validators: [{ type: "integerRange", min: 1 }] },
  ],
});
`,
};

const firstQueue = `curl http://127.0.0.1:8080/dsrpc.v1.DataService/Execute -H 'Content-Type: application/json' -d '{"requests":[
  {"dataSource":"order","operationType":"OPERATION_TYPE_ADD","values":{"customer":"Acme"}},
  {"dataSource":"orderItem","operationType":"OPERATION_TYPE_ADD","values":{"quantity":2},
   "references":{"orderId":{"request":0,"field":"id"}}}]}'`;

export function init(folder: string): void {
  const taken = Object.keys(starter).filter((name) => existsSync(join(folder, name)));
  if (taken.length > 0) throw new SetupError(`"${folder}" already has ${taken.join(" and ")}, so nothing was written.`);
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(starter)) writeFileSync(join(folder, name), text, { flag: "wx" });
  console.log(`Wrote ${Object.keys(starter).join(" and ")}. In that folder, serve them on an embedded PostgreSQL:

npx dsrpc serve

Then open http://127.0.0.1:8080, or add an order and a line in one transaction:

${firstQueue}`);
}
