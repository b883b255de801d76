// Compiled, and never run, beside the schema that generate.test.ts writes.
import { createClient, createResultSet, fetchSchema, type QueueBuilder, type Reference } from "dsrpc/client";
import { createLocalClient } from "dsrpc/local";
import { type Line, type Order, type Sources, schema } from "./schema.js";

type Same<A, B> = [A, keyof A] extends [B, keyof B] ? ([B, keyof B] extends [A, keyof A] ? true : false) : false;
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...wrong: Same<Actual, Expected> extends true ? [] : [never]): void;
};

const db = createClient(schema, { url: "" });

// Records
const order = await db.order.add({ customer: "Acme", total: 1.5, placed: new Date() });
typeOf(order).is<Order>();
typeOf(order.status).is<"open" | "shipped">();
typeOf(order.total).is<string | null>();
typeOf(order.cost).is<number | null | undefined>();
typeOf(order.tags).is<string[] | null>();
typeOf(await db.order.get(1)).is<Order | undefined>();
// @ts-expect-error no client sees it
order.margin;
// @ts-expect-error it can only be written
order.password;

// Writes
await db.order.add({ customer: "Acme", password: "x" });
await db.order.update(order, { ...order, status: "shipped" }, { oldValues: order });
await db.line.add({ quantity: 1 }, { operationId: "toLastOrder" });
// @ts-expect-error a required value is missing
await db.order.add({ total: 1 });
// @ts-expect-error only the other operation supplies orderId
await db.line.add({ quantity: 1 });
// @ts-expect-error no such field
await db.order.add({ customer: "Acme", custmer: "Acme" });
// @ts-expect-error the database assigns it
await db.order.add({ customer: "Acme", id: 1 });
// @ts-expect-error not one of the enum's values
await db.order.update(1, { status: "lost" });
// @ts-expect-error it cannot be null
await db.order.update(1, { customer: null });
// @ts-expect-error the key is a number
await db.order.update("1", {});
// @ts-expect-error the operation is closed
await db.order.remove(1);
typeOf((await db.order.call("ship", { id: 1, carrier: "sea" })).records).is<Pick<Order, "id" | "status">[]>();
// @ts-expect-error no such operation
await db.order.call("purge");

// Conditions
await db.order.fetch({
  where: {
    status: ["open"],
    total: { greaterThan: 100 },
    tags: "rush",
    or: [{ customer: { iContains: "a" } }, { placed: null }],
  },
  sortBy: ["-placed", "id"],
});
await db.line.fetch({ where: { "order.customer": "Acme", quantity: { between: [1, null], lessThanField: "id" } } });
// @ts-expect-error no such field
await db.order.fetch({ where: { statos: "open" } });
// @ts-expect-error no such field, deeper down
await db.order.fetch({ where: { or: [{ statos: "open" }] } });
// @ts-expect-error the operator does not suit a number
await db.order.fetch({ where: { id: { contains: "1" } } });
// @ts-expect-error nor a datetime, though its values are strings
await db.order.fetch({ where: { placed: { greaterThan: "$today", startsWith: "2026" } } });
// @ts-expect-error the operand has the wrong type
await db.order.fetch({ where: { id: { greaterThan: "one" } } });
// @ts-expect-error not one of the enum's values
await db.order.fetch({ where: { status: "lost" } });
// @ts-expect-error no such field
await db.order.fetch({ sortBy: ["-statos"] });

// Outputs
typeOf((await db.order.fetch({ outputs: ["id", "status"] })).records[0]).is<Pick<Order, "id" | "status">>();
for await (const one of db.order.iterate({ outputs: ["id"] })) typeOf(one).is<{ id: number }>();
typeOf(db.order.watch({ outputs: ["id"] }).getSnapshot().records[0]).is<{ id: number }>();
typeOf(db.order.watch({ where: { status: "open" } }).getSnapshot().records[0]).is<Order>();
typeOf(await createResultSet(db.order, { where: { id: 1 }, outputs: ["id"] }).getRange(0, 1)).is<{ id: number }[]>();
(await db.line.get(1, { additionalOutputs: ["buyer!order.customer"] }))?.buyer;
const summaries = [{ function: "count" }, { function: "sum", field: "total", as: "sum" }] as const;
const groups = await db.order.summarize({ groupBy: ["status"], summaries, sortBy: ["-sum"] });
typeOf(groups.records[0]).is<{ status: Order["status"]; count: number; sum: string | null }>();
typeOf(db.order.watch({ summaries: [{ function: "count" }] }).getSnapshot().records[0]).is<{ count: number }>();
// @ts-expect-error no such field
await db.order.fetch({ outputs: ["statos"] });
// @ts-expect-error no such field
createResultSet(db.order, { where: { statos: "open" } });
// @ts-expect-error no such field
db.order.watch({ where: { statos: "open" } });

// Queues
const addLine = (q: QueueBuilder<Sources>, orderId: number | Reference<number>) => q.line.add({ orderId, quantity: 1 });
const saved = await db.queue((q) => {
  const order = q.order.add({ customer: "Acme" });
  const page = q.line.fetch({ where: { orderId: order.id } });
  q.line.fetch({ where: { id: { inSet: page.all.id }, quantity: { lessThan: page.totalRows } } });
  q.order.update(order, { total: page.at(0).quantity });
  // @ts-expect-error a reference of the wrong type
  q.line.add({ orderId: order.customer, quantity: 1 });
  // @ts-expect-error the same in a condition
  q.line.fetch({ where: { orderId: order.customer } });
  // @ts-expect-error a list where one value belongs
  q.line.add({ orderId: page.all.orderId, quantity: 1 });
  // @ts-expect-error the request does not return it
  q.order.add({ customer: "Acme" }, { outputs: ["id"] }).status;
  // @ts-expect-error a reference is no value outside its queue
  db.line.update(1, { orderId: order.id });
  return { order, lines: [addLine(q, order.id)], id: order.id, page };
});
typeOf(saved.order).is<Order>();
typeOf(saved.lines).is<Line[]>();
typeOf(saved.id).is<number>();
typeOf(saved.page.records).is<Line[]>();

// Odd names
typeOf((await db.source("queue").add({ 'a"b': "x", ["__proto__"]: 1 }))['a"b']).is<string>();
await db.date.fetch();
// @ts-expect-error half of a key
await db.source("queue").get({ 'a"b': "x" });
// @ts-expect-error no such source
db.source("orders");

// React's own signature
declare function useSyncExternalStore<T>(subscribe: (onChange: () => void) => () => void, getSnapshot: () => T): T;
const watch = db.order.watch();
typeOf(useSyncExternalStore(watch.subscribe, watch.getSnapshot).records[0]).is<Order>();

// With no types, and with no server
const anything = createClient(await fetchSchema({ url: "" }), { url: "" });
(await anything.source("x").fetch({ where: { a: { greaterThan: 1 } }, sortBy: ["-a"] })).records[0].a;
await anything.queue((q) => q.source("x").update(q.source("x").add({ a: 1 }).id, { a: 2 }));
typeOf(await createLocalClient(schema, { records: { order: [{ id: 1 }] } }).order.get(1)).is<Order | undefined>();
