// The same work by hand, with no framework, validation or rules: about the least that it can cost in Node.
import { createServer } from "node:http";
import postgres from "postgres";
import { database, listen, poolSize } from "./child.js";

const sql = postgres(database, { max: poolSize });

const routes = {
  row: async (id) => (await sql`SELECT * FROM product WHERE id = ${id}`)[0],
  async page(category) {
    const [rows, [{ total }]] = await sql.batch([
      sql`SELECT * FROM product WHERE category = ${category} ORDER BY name, id LIMIT 75`,
      sql`SELECT count(*)::int AS total FROM product WHERE category = ${category}`,
    ]);
    return { rows, total };
  },
  async memberPage(category, { person }) {
    const allowed = () => sql`category = ${category} AND EXISTS (
      SELECT FROM category c WHERE c.id = product.category
        AND EXISTS (SELECT FROM member m WHERE m.category = c.id AND m.person = ${person}))`;
    const [rows, [{ total }]] = await sql.batch([
      sql`SELECT * FROM product WHERE ${allowed()} ORDER BY name, id LIMIT 75`,
      sql`SELECT count(*)::int AS total FROM product WHERE ${allowed()}`,
    ]);
    return { rows, total };
  },
  order: (_, { customer, lines }) =>
    sql.begin(async (sql) => {
      const [order] = await sql`INSERT INTO purchase (customer) VALUES (${customer}) RETURNING *`;
      return {
        order,
        lines: await sql`INSERT INTO line ${sql(lines.map((line) => ({ ...line, purchase: order.id })))} RETURNING *`,
      };
    }),
};

listen(
  createServer((request, response) => {
    let text = "";
    request.on("data", (chunk) => {
      text += chunk;
    });
    request.on("end", async () => {
      const [, route, argument] = request.url.split("/");
      const body = JSON.stringify(await routes[route](Number(argument), text && JSON.parse(text)));
      response
        .writeHead(200, { "content-type": "application/json", "content-length": Buffer.byteLength(body) })
        .end(body);
    });
  }),
);
