import { eq, relations, sql } from "drizzle-orm";
import * as pg from "drizzle-orm/pg-core";
import { afterAll, beforeAll, expect, it } from "vitest";
import { drizzleIn, drizzleSources } from "../../src/drizzle.ts";
import { add, column, custom, fetchOf, first, records, statuses, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const status = pg.pgEnum("status", ["open", "paid"]);
let version = 0;
const customer = pg.pgTable("customers", {
  code: pg
    .varchar({ length: 8 })
    .primaryKey()
    .$defaultFn(() => "made"),
  fullName: pg.text().notNull(),
  version: pg.integer().$onUpdate(() => ++version),
});
const order = pg.pgSchema("shop").table("orders", {
  id: pg.integer().primaryKey().generatedAlwaysAsIdentity(),
  customerCode: pg.text("customer"),
  status: status().notNull().default("open"),
  total: pg.numeric({ precision: 30, scale: 2 }),
  serial: pg.bigint({ mode: "bigint" }),
  placed: pg.timestamp({ withTimezone: true }),
  flags: pg.boolean().array(),
  note: pg.jsonb(),
});
const line = pg.pgTable(
  "lines",
  { orderId: pg.integer().references(() => order.id), position: pg.integer(), item: pg.text() },
  (table) => [pg.primaryKey({ columns: [table.orderId, table.position] })],
);
const parcel = pg.pgTable(
  "parcels",
  { id: pg.serial().primaryKey(), orderId: pg.integer(), position: pg.integer() },
  (table) => [
    pg.foreignKey({ columns: [table.orderId, table.position], foreignColumns: [line.orderId, line.position] }),
  ],
);
const orderRelations = relations(order, ({ one, many }) => ({
  customer: one(customer, { fields: [order.customerCode], references: [customer.code] }),
  lines: many(line),
}));
const lineRelations = relations(line, ({ one }) => ({
  order: one(order, { fields: [line.orderId], references: [order.id] }),
}));
const schema = { status, customer, order, line, parcel, orderRelations, lineRelations };
const config = { schema, casing: "snake_case" } as const;

const exact = {
  total: "12345678901234567890.10",
  serial: 9007199254740993n,
  placed: new Date("2026-03-08T07:00:00.123Z"),
  flags: [true, false],
  note: "1",
};
let seen: unknown;
const handlers = {
  async pack({ values }, context) {
    await drizzleIn(context, config).insert(line).values({ orderId: values.id, position: 1, item: "Box" });
  },
  async look(_, context) {
    const db = drizzleIn(context, config);
    const [added] = await db.insert(order).values(exact).returning();
    await db.insert(line).values({ orderId: added.id, position: 1 });
    await db.insert(parcel).values({ id: 77, orderId: added.id, position: 1 });
    seen = {
      added,
      joined: await db.select().from(parcel).innerJoin(order, eq(order.id, parcel.orderId)),
      nested: await db.query.order.findFirst({ where: eq(order.id, added.id), with: { lines: true } }),
      raw: await db.execute(sql`SELECT ${2}::int + 1 AS sum`),
    };
  },
};

let server: TestServer;
beforeAll(async () => {
  server = await serve({
    schema: `CREATE TYPE status AS ENUM ('open', 'paid'); CREATE SCHEMA shop;
      CREATE TABLE customers (code varchar(8) PRIMARY KEY, full_name text NOT NULL, version int);
      CREATE TABLE shop.orders (id int PRIMARY KEY GENERATED ALWAYS AS IDENTITY, customer text,
        status status NOT NULL DEFAULT 'open', total numeric(30, 2), serial bigint, placed timestamptz, flags bool[],
        note jsonb, internal text);
      CREATE TABLE lines (order_id int REFERENCES shop.orders, position int, item text, PRIMARY KEY (order_id, position));
      CREATE TABLE parcels (id serial PRIMARY KEY, order_id int, position int);`,
    dataSources: drizzleSources(schema, {
      casing: "snake_case",
      settings: {
        order: {
          fields: [
            { name: "total", title: "Sum" },
            { name: "customerName", includeFrom: "customer.fullName" },
          ],
          operationBindings: Object.entries(handlers).map(([operationId, handler]) => ({
            operationType: "custom",
            operationId,
            handler,
          })),
        },
      },
    }),
  });
});
afterAll(() => server.close());

it("derives names, types, enums, composite keys and relations", async () => {
  const [orders, lines, parcels] = (await server.describe(["order", "line", "parcel"])).dataSources;
  expect(orders.fields).toMatchObject([
    { name: "id", type: "sequence", primaryKey: true },
    { name: "customerCode", type: "text", foreignKey: "customer.code" },
    { name: "status", type: "enum", valueMap: [{ value: "open" }, { value: "paid" }], nullable: false },
    { name: "total", type: "decimal", title: "Sum" },
    { name: "serial", type: "bigint" },
    { name: "placed", type: "datetime" },
    { name: "flags", type: "boolean", multiple: true },
    { name: "note", type: "json" },
    { name: "customerName", type: "text" },
  ]);
  expect(lines.fields.filter(({ primaryKey }) => primaryKey).map(({ name }) => name)).toEqual(["orderId", "position"]);
  expect(parcels.fields.map(({ foreignKey }) => foreignKey)).toEqual([undefined, "line.orderId", "line.position"]);
});

it("runs a column's $defaultFn and $onUpdate, and follows a relation that only Drizzle knows", async () => {
  const [added] = await records(server.execute([add("customer", { fullName: "Acme" })]));
  expect(added).toEqual({ code: "made", fullName: "Acme", version: 1 });
  expect(await column("version", server.execute([update("customer", added)]))).toEqual([2]);
  expect(await column("customerName", server.execute([add("order", { customerCode: "made" })]))).toEqual(["Acme"]);
});

const pack = { ...custom("order", "pack"), references: { id: { request: 0, field: "id" } } };

it("lets a handler use Drizzle inside the queue's transaction", async () => {
  const boxes = () => records(server.execute([fetchOf("line", { match: { item: "Box" } })]));
  const failed = await server.execute([add("order", {}), pack, update("order", { id: -1, total: 1 })]);
  expect(statuses(failed)).toEqual(["transactionFailed", "transactionFailed", "notFound"]);
  expect(await boxes()).toEqual([]);
  await records(server.execute([add("order", {}), pack]));
  expect(await boxes()).toHaveLength(1);
});

it("answers a constraint that Drizzle broke as a validation error, with no SQL", async () => {
  const response = await first(server.execute([custom("order", "pack", { id: -1 })]));
  expect(response?.status).toBe("validationError");
  expect(response?.message).not.toMatch(/insert/i);
});

it("gives Drizzle the values that its own drivers would", async () => {
  await records(server.execute([custom("order", "look")]));
  expect(seen).toMatchObject({
    added: exact,
    joined: [{ parcels: { id: 77 }, orders: exact }],
    nested: { total: exact.total, lines: [{ position: 1 }] },
    raw: [{ sum: 3 }],
  });
});

it("refuses a schema with no table, and settings for one that it lacks", () => {
  expect(() => drizzleSources({ status })).toThrow(/no pgTable/);
  expect(() => drizzleSources({ order }, { settings: { ordre: {} } })).toThrow(/Did you mean "order"/);
});

it("saves the lists, dates and nulls that column functions make, also where clients cannot", async () => {
  const moment = new Date("2026-03-08T07:00:00Z");
  const post = pg.pgTable("post", {
    tags: pg
      .text()
      .array()
      .$defaultFn(() => ["a", "b c"]),
    day: pg.date({ mode: "date" }).$defaultFn(() => moment),
    views: pg.bigint({ mode: "bigint" }).$defaultFn(() => 5n),
    seen: pg.timestamp().$onUpdate(() => null),
    changed: pg.timestamp().$onUpdate(() => moment),
  });
  const blog = await serve({
    schema: "CREATE TABLE post (tags text[], day date, views bigint, seen timestamp, changed timestamp)",
    dataSources: drizzleSources({ post }, { settings: { post: { fields: [{ name: "changed", canSave: false }] } } }),
  });
  expect(await records(blog.execute([add("post", {})]).finally(blog.close))).toEqual([
    { tags: ["a", "b c"], day: "2026-03-08", views: "5", seen: null, changed: "2026-03-08T07:00:00.000000Z" },
  ]);
});
