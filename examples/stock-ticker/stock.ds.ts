import { defineDataSource } from "dsrpc";

export default defineDataSource({
  id: "stock",
  live: true,
  fields: [
    { name: "symbol", type: "text", primaryKey: true },
    { name: "open", type: "decimal", required: true },
    { name: "price", type: "decimal", required: true },
  ],
  // Nobody has this role, so only the server's own code moves the market.
  operationBindings: [
    { operationType: "add", requiresRole: "exchange" },
    { operationType: "update", requiresRole: "exchange" },
    { operationType: "remove", requiresRole: "exchange" },
  ],
});
