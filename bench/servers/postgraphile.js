import { createServer } from "node:http";
import pg from "pg";
import { postgraphile } from "postgraphile";
import { database, listen, poolSize } from "./child.js";

const pool = new pg.Pool({ connectionString: database, max: poolSize, idleTimeoutMillis: 0 });

// Its documentation's way to do several things in one mutation is a function in the database.
await pool.query(`
  CREATE OR REPLACE FUNCTION place_order(customer text, lines json) RETURNS json LANGUAGE plpgsql AS $$
  DECLARE placed purchase; added json;
  BEGIN
    INSERT INTO purchase (customer) VALUES (place_order.customer) RETURNING * INTO placed;
    WITH saved AS (
      INSERT INTO line (purchase, product, quantity)
      SELECT placed.id, product, quantity FROM json_to_recordset(lines) AS given (product int, quantity int) RETURNING *
    ) SELECT json_agg(saved) INTO added FROM saved;
    RETURN json_build_object('order', placed, 'lines', added);
  END $$`);

const options = {
  dynamicJson: true,
  disableQueryLog: true,
  legacyRelations: "omit",
  setofFunctionsContainNulls: false,
  graphiql: false,
};
const handler = postgraphile(pool, "public", options);
await handler.getGraphQLSchema();
listen(createServer(handler));
