const newOrder = { request: 0, field: "id" };

/** Adds an order, adds two lines chained to its generated key, and fetches them back: one call, one transaction. */
const requests = [
  { dataSource: "order", operationType: "OPERATION_TYPE_ADD", values: { customerId: 1 } },
  {
    dataSource: "orderItem",
    operationType: "OPERATION_TYPE_ADD",
    values: { productId: 1, quantity: 2 },
    references: { orderId: newOrder },
  },
  {
    dataSource: "orderItem",
    operationType: "OPERATION_TYPE_ADD",
    values: { productId: 2, quantity: 5 },
    references: { orderId: newOrder },
  },
  { dataSource: "orderItem", operationType: "OPERATION_TYPE_FETCH", references: { orderId: newOrder } },
];

export function curlCommand(url: string): string {
  const lines = requests.map((request) => `  ${JSON.stringify(request)}`).join(",\n");
  return `curl ${url}/dsrpc.v1.DataService/Execute -H 'Content-Type: application/json' -d '{"requests":[\n${lines}]}'`;
}
