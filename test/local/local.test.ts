import { expect, it } from "vitest";
import { schema } from "../../examples/node-client/schema.ts";
import { createResultSet } from "../../src/client.ts";
import { createLocalClient } from "../../src/local.ts";
import { eventually, listen, rejection } from "../support/client.ts";

const records = { customer: [{ id: 7, name: "Acme" }], product: [{ id: 1, name: "Hinge", price: "2.50", cost: "1" }] };
const key = { name: "id", type: "sequence", primaryKey: true };
const customer = { id: "customer", tableName: "customers", live: true, fields: [key, { name: "name" }] };
const product = {
  id: "product",
  fields: [key, { name: "name" }, { name: "price" }, { name: "cost", viewRequiresRole: "buyer" }],
};
const order = {
  id: "order",
  fields: [
    key,
    { name: "customerId", foreignKey: "customer.id" },
    { name: "customer", includeFrom: "customer.name" },
    { name: "status", defaultValue: "open" },
  ],
  operationBindings: [{ operationType: "remove" as const, requiresRole: "manager" }],
};

it("stands in for a server, from its generated schema", async () => {
  const db = createLocalClient(schema, { records });
  const open = db.order.watch({ where: { status: "open" }, sortBy: ["-id"] });
  const set = createResultSet(db.orderItem);
  listen(open);
  listen(set);
  const place = (quantity: number) =>
    db.queue((q) => q.orderItem.add({ orderId: q.order.add({ customerId: 7 }).id, productId: 1, quantity }));
  expect(await place(2)).toMatchObject({ id: 1, orderId: 1, quantity: 2 });
  await place(3);
  expect(await rejection(place(0))).toMatchObject({ errors: [{ field: "quantity" }] });
  await eventually(() => expect(open.getSnapshot().records).toMatchObject([{ id: 2 }, { id: 1 }]));
  await db.order.update(2, { status: "shipped" });
  await eventually(() => expect(open.getSnapshot().records).toMatchObject([{ id: 1 }]));
  await eventually(() => expect(set.getSnapshot().totalRows).toBe(2));
});

it("runs a project's descriptors with their related fields, rules and transactions", async () => {
  const db = createLocalClient([customer, order, product], { records, user: { id: "ann", roles: ["sales"] } });
  const [orders, products] = [db.source("order"), db.source("product")];
  expect(await orders.add({ customerId: 7 })).toMatchObject({ customer: "Acme", status: "open" });
  expect(await products.get(1)).toEqual({ id: 1, name: "Hinge", price: "2.50" });
  const error = await rejection(
    db.queue((q) => [q.source("order").add({ customerId: 7 }), q.source("order").update(99, { status: "open" })]),
  );
  expect([error.status, (await orders.fetch()).totalRows]).toEqual(["notFound", 1]);
  expect(await rejection(orders.remove(1))).toMatchObject({ status: "authorizationFailure" });
  expect(() => createLocalClient([customer], { records })).toThrow('records for "product"');
});

it("has channels with history and pins", async () => {
  const db = createLocalClient([customer]);
  const room = db.channel("room");
  const heard: unknown[] = [];
  await room.publish("old");
  await new Promise<void>((onReady) => room.subscribe(({ data }) => heard.push(data), { onReady }));
  listen(room.pins);
  await db.queue((q) => q.publish("room", "new"));
  const pin = await room.pin("here");
  await eventually(() => expect([heard, room.pins.getSnapshot()]).toMatchObject([["new"], [{ data: "here" }]]));
  await pin.remove();
  await eventually(() => expect(room.pins.getSnapshot()).toEqual([]));
  expect(await room.history({ limit: 1 })).toMatchObject({ messages: [{ data: "new", sequence: 2 }], hasMore: true });
  db.close();
});
