import { defineDataSource } from "dsrpc";

// Salespeople's notes on customers. Each sees only their own, and managers see them all.
export default defineDataSource({
  id: "note",
  requiresRole: ["sales", "manager"],
  ownerIdField: "author",
  ownerIdExemptRole: "manager",
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "customerId", type: "integer", required: true, foreignKey: "customer.id", onRemove: "cascade" },
    { name: "author", type: "text" },
    { name: "text", type: "text", required: true },
  ],
});
