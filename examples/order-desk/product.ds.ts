import { defineDataSource } from "dsrpc";

// Anyone may read the catalogue, but only buyers change it and see what a product costs us.
export default defineDataSource({
  id: "product",
  titleField: "name",
  requiresAuthentication: false,
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "name", type: "text", length: 80, required: true },
    { name: "price", type: "decimal", required: true },
    { name: "cost", type: "decimal", viewRequiresRole: "buyer" },
  ],
  operationBindings: [
    { operationType: "add", requiresRole: "buyer" },
    { operationType: "update", requiresRole: "buyer" },
    { operationType: "remove", requiresRole: "manager" },
  ],
});
