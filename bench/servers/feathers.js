import { feathers } from "@feathersjs/feathers";
import { KnexService } from "@feathersjs/knex";
import { bodyParser, errorHandler, koa, rest } from "@feathersjs/koa";
import knex from "knex";
import { database, poolSize, ready } from "./child.js";

const Model = knex({ client: "pg", connection: database, pool: { min: poolSize, max: poolSize } });
const app = koa(feathers());
app.use(errorHandler());
app.use(bodyParser());
app.configure(rest());
app.use("products", new KnexService({ Model, name: "product", paginate: { default: 75, max: 75 } }));

// Straight on knex, with the lines as one insert. Through the services each line would be an insert and a select.
app.use("orders", {
  create: ({ customer, lines }) =>
    Model.transaction(async (trx) => {
      const [order] = await trx("purchase").insert({ customer }).returning("*");
      return {
        order,
        lines: await trx("line")
          .insert(lines.map((line) => ({ ...line, purchase: order.id })))
          .returning("*"),
      };
    }),
});

// Three queries, as its batch loaders would come to.
app.use("bills", {
  async find({ query }) {
    const bills = await Model("bill").where({ desk: query.desk }).orderBy("id").limit(20);
    const values = (name) => bills.map((bill) => bill[name]);
    const [buyers, items] = await Promise.all([
      Model("buyer").whereIn("id", values("buyer_id")),
      Model("item").whereIn("bill_id", values("id")).orderBy("id"),
    ]);
    return bills.map((bill) => ({
      ...bill,
      buyer: buyers.find(({ id }) => id === bill.buyer_id),
      items: items.filter((item) => item.bill_id === bill.id),
    }));
  },
});

const server = await app.listen(0, "127.0.0.1");
if (!server.listening) await new Promise((resolve) => server.once("listening", resolve));
ready(server.address().port);
