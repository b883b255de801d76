import { createServer } from "node:http";
import express from "express";
import { BackendMethod, describeClass, Entity, Fields, Relations, repo, Validators } from "remult";
import { createPostgresDataProvider } from "remult/postgres";
import { remultApi } from "remult/remult-express";
import { database, listen, poolSize } from "./child.js";

function entity(key, fields) {
  const type = class {};
  describeClass(type, Entity(key, { allowApiCrud: true }), fields);
  return type;
}

const { integer, string, number, boolean, date, autoIncrement } = Fields;
const Product = entity("product", {
  id: integer(),
  category: integer(),
  name: string(),
  tenant: string(),
  description: string(),
  price: number(),
  quantity: integer(),
  weight: number(),
  active: boolean(),
  updated: date(),
});
const Purchase = entity("purchase", { id: autoIncrement(), customer: string({ validate: Validators.required }) });
const Line = entity("line", { id: autoIncrement(), purchase: integer(), product: integer(), quantity: integer() });
const Ticket = entity("ticket", { id: integer(), desk: integer(), note: string() });

const Buyer = entity("buyer", { id: integer(), name: string(), city: string() });
const Item = entity("item", {
  id: integer(),
  bill_id: integer(),
  title: string(),
  quantity: integer(),
  price: number(),
});
const Bill = entity("bill", {
  id: integer(),
  desk: integer(),
  buyer_id: integer(),
  placed: date(),
  buyer: Relations.toOne(() => Buyer, "buyer_id"),
  items: Relations.toMany(() => Item, "bill_id"),
});

// A backend method runs in a transaction.
const Orders = Object.assign(class {}, {
  // From a browser, an include is a call for each relation.
  async bills(desk) {
    const bills = await repo(Bill).find({ where: { desk }, limit: 20, include: { buyer: true, items: true } });
    return repo(Bill).toJson(bills);
  },
  async placeOrder({ customer, lines }) {
    const order = await repo(Purchase).insert({ customer });
    return { order, lines: await repo(Line).insert(lines.map((line) => ({ ...line, purchase: order.id }))) };
  },
});
describeClass(Orders, undefined, undefined, {
  placeOrder: BackendMethod({ allowed: true }),
  bills: BackendMethod({ allowed: true, transactional: false }),
});

const app = express().disable("etag").disable("x-powered-by");
app.use(
  remultApi({
    entities: [Product, Purchase, Line, Ticket, Buyer, Item, Bill],
    controllers: [Orders],
    ensureSchema: false,
    logApiEndPoints: false,
    dataProvider: createPostgresDataProvider({
      configuration: { connectionString: database, max: poolSize, idleTimeoutMillis: 0 },
    }),
  }),
);
listen(createServer(app));
