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

const server = await app.listen(0, "127.0.0.1");
if (!server.listening) await new Promise((resolve) => server.once("listening", resolve));
ready(server.address().port);
