import { defineDataSource, sql } from "dsrpc";

export default defineDataSource({
  id: "orderItem",
  tableName: "order_items",
  requiresAuthentication: false,
  fields: [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "orderId", type: "integer", required: true, foreignKey: "order.id", onRemove: "cascade" },
    { name: "productId", type: "integer", required: true, foreignKey: "product.id", onRemove: "restrict" },
    { name: "product", includeFrom: "product.name" },
    { name: "price", includeFrom: "product.price" },
    { name: "quantity", type: "integer", required: true, validators: [{ type: "integerRange", min: 1 }] },
  ],
  operationBindings: [
    {
      operationType: "add",
      operationId: "toLastOrder",
      values: [{ fieldName: "orderId", value: "$masterId" }],
    },
    {
      operationType: "fetch",
      operationId: "unusual",
      whereClause: ({ defaultWhereClause }) => sql`
        ${defaultWhereClause} AND quantity > (SELECT avg(quantity) + stddev(quantity) FROM order_items)`,
    },
  ],
});
