// The order desk from Node. Start it with `npm start`, then: npx tsx examples/node-client/main.ts
// schema.ts is from: dsrpc generate examples/order-desk --out examples/node-client/schema.ts
import { createClient, RequestFailedError } from "dsrpc/client";
import { schema } from "./schema.ts";

const db = createClient(schema, { url: process.argv[2] ?? "http://127.0.0.1:8080" });
const cart = [
  { productId: 1, quantity: 2 },
  { productId: 2, quantity: 5 },
];

// One call and one transaction. Until the queue is sent, order.id is a typed reference.
const { order, lines } = await db.queue((q) => {
  const order = q.order.add({ customerId: 7 });
  const lines = cart.map((item) => q.orderItem.add({ ...item, orderId: order.id }));
  return { order, lines };
});
console.log(`Order ${order.id} for ${order.customer}`);
for (const line of lines) console.log(`  ${line.quantity} x ${line.product} at ${line.price}`);

// The server's validators run here first.
try {
  await db.orderItem.add({ orderId: order.id, productId: 3, quantity: 0 });
} catch (error) {
  if (!(error instanceof RequestFailedError)) throw error;
  for (const { field, message } of error.errors) console.log(`Refused: ${field}: ${message}`);
}

// A watch follows the table, whoever changes it.
for await (const { records } of db.order.watch({ where: { id: order.id }, outputs: ["status"] })) {
  console.log(`The order is ${records[0]?.status}`);
  if (records[0]?.status === "shipped") break;
  await db.order.update(order, { status: "shipped" });
}

let items = 0;
for await (const line of db.orderItem.iterate({ outputs: ["quantity"] })) items += line.quantity;
console.log(`${items} items are on order`);
