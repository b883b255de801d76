import { defineDataSource } from "dsrpc";

// Visitors may place and change orders, so that the desk can be tried with no sign-in. Only managers remove one.
export default defineDataSource({
  id: "order",
  tableName: "orders",
  requiresAuthentication: false,
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "customerId", type: "integer", required: true, foreignKey: "customer.id", onRemove: "restrict" },
    { name: "customer", includeFrom: "customer.name" },
    { name: "status", type: "enum", valueMap: ["open", "shipped", "cancelled"], defaultValue: "open" },
    { name: "placed", type: "creatorTimestamp" },
  ],
  operationBindings: [{ operationType: "remove", requiresRole: "manager" }],
});
