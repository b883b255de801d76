import { defineDataSource, RequestError } from "dsrpc";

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
  audit: true,
  operationBindings: [
    { operationType: "remove", requiresRole: "manager" },
    {
      operationType: "custom",
      operationId: "repeat",
      async handler({ values }, { run }) {
        const match = { orderId: values?.id ?? null };
        const lines = await run({
          dataSource: "orderItem",
          operationType: "fetch",
          match,
          additionalOutputs: ["order.customerId"],
        });
        const customerId = lines.records[0]?.customerId;
        if (!customerId) throw new RequestError("That order has no lines to repeat.");

        const order = await run({ dataSource: "order", operationType: "add", values: { customerId } });
        for (const { productId = null, quantity = null } of lines.records) {
          const line = { orderId: order.records[0]?.id ?? null, productId, quantity };
          await run({ dataSource: "orderItem", operationType: "add", values: line });
        }
        return order;
      },
    },
  ],
});
