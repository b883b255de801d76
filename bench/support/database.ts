import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";

export type BenchDatabase = Awaited<ReturnType<typeof startDatabase>>;

export const productCount = 100_000;
export const rowsPerCategory = 500;

export const productsSql = (table: string, count: number) => `
  CREATE TABLE ${table} (
    id int PRIMARY KEY, category int NOT NULL, name varchar(60) NOT NULL, tenant text NOT NULL, description text,
    price numeric(10,2) NOT NULL, quantity int NOT NULL, weight float8, active bool NOT NULL, updated timestamptz NOT NULL
  );
  INSERT INTO ${table}
    SELECT n, n % ${count / rowsPerCategory}, 'Product ' || n || '.', 'main', md5(n::text), n % 9000 / 100.0, n % 70, n % 400 / 8.0, n % 3 > 0,
      timestamptz '2026-01-01Z' + n * interval '61.25 seconds'
    FROM generate_series(1, ${count}) n;
  CREATE INDEX ON ${table} (category, name, id);`;

const schema = `
  ${productsSql("product", productCount)}
  CREATE TABLE purchase (id serial PRIMARY KEY, customer varchar(60) NOT NULL, tenant text NOT NULL DEFAULT 'main');
  CREATE TABLE line (
    id serial PRIMARY KEY, purchase int NOT NULL REFERENCES purchase, product int NOT NULL, quantity int NOT NULL,
    tenant text NOT NULL DEFAULT 'main'
  );
  -- On an empty table, a connection would keep a plan that checks the foreign key by a scan, to the first contender's cost.
  INSERT INTO purchase (customer) SELECT 'Customer ' || n FROM generate_series(1, ${productCount}) n;
  CREATE TABLE ticket (id int PRIMARY KEY, desk int NOT NULL, note text NOT NULL);
  INSERT INTO ticket SELECT n, n, '' FROM generate_series(0, 4999) n;
  CREATE INDEX ON ticket (desk);`;

/** One PostgreSQL for all contenders, with its default, durable commits. */
export async function startDatabase() {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-bench-"));
  const embedded = await startEmbeddedDatabase(folder, { max_connections: "300" });
  const sql = postgres(embedded.url, { max: 32, idle_timeout: 2, onnotice: false });
  await sql.unsafe(schema);
  await sql.unsafe("VACUUM ANALYZE");
  return {
    url: embedded.url,
    sql,
    async stop() {
      await sql.end({ timeout: 1 });
      await embedded.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
