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

it("holds its user to rowRules, in watches too", async () => {
  const teamId = { name: "teamId", foreignKey: "team.id" };
  const team = { id: "team", fields: [key], rowRules: [{ where: { "member.userId": "$userId" } }] };
  const member = { id: "member", fields: [key, teamId, { name: "userId" }], rowRules: [{ via: "teamId" }] };
  const task = {
    id: "task",
    fields: [key, teamId, { name: "status" }],
    rowRules: [
      { operations: ["fetch" as const], via: "teamId" },
      { via: "teamId", where: { status: "open" }, message: "It is done." },
    ],
  };
  const records = {
    team: [{ id: 1 }, { id: 2 }],
    member: [{ id: 1, teamId: 1, userId: "ann" }],
    task: [1, 2].map((id) => ({ id, teamId: id, status: "done" })),
  };
  const db = createLocalClient([team, member, task], { records, user: { id: "ann" } });
  const [members, tasks] = [db.source("member"), db.source("task")];
  const watch = tasks.watch();
  listen(watch);
  await eventually(() => expect(watch.getSnapshot().records).toMatchObject([{ id: 1 }]));
  expect(await rejection(tasks.remove(1))).toMatchObject({ message: expect.stringContaining("It is done.") });
  expect(await rejection(tasks.remove(2))).toMatchObject({ status: "notFound" });
  await rejection(members.add({ teamId: 2, userId: "ann" }));
  expect(await tasks.add({ teamId: 1, status: "open" })).toMatchObject({ id: 3 });
  await members.remove(1);
  await eventually(() => expect(watch.getSnapshot().records).toEqual([]));
  expect((await createLocalClient([team, member, task], { records }).source("task").fetch()).records).toEqual([]);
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
