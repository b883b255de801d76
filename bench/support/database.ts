import { randomBytes } from "node:crypto";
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

/** One database for all contenders: a new one on the PostgreSQL that BENCH_DATABASE_URL names, or an embedded one. */
export async function startDatabase() {
  const cluster = process.env.BENCH_DATABASE_URL;
  const { url, remove } = await (cluster ? createDatabase(cluster) : startEmbedded());
  const sql = postgres(url, { max: 32, idle_timeout: 2, onnotice: false });
  async function stop() {
    await sql.end({ timeout: 1 });
    await remove();
  }
  try {
    const lax =
      await sql`SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'`;
    if (lax.length > 0) throw new Error(`The benchmark needs durable commits, but ${lax[0].name} is off.`);
    await sql.unsafe(schema);
    await sql.unsafe("VACUUM ANALYZE");
  } catch (error) {
    await stop();
    throw error;
  }
  return { url, sql, stop };
}

/** A throwaway database, beside the one that `cluster` names. */
export async function createDatabase(cluster: string) {
  const name = `dsrpc_bench_${randomBytes(6).toString("hex")}`;
  async function administer(statement: string) {
    const admin = postgres(cluster, { max: 1, onnotice: false });
    await admin.unsafe(statement).finally(() => admin.end());
  }
  await administer(`CREATE DATABASE ${name}`);
  return {
    url: Object.assign(new URL(cluster), { pathname: `/${name}` }).href,
    remove: () => administer(`DROP DATABASE ${name} WITH (FORCE)`),
  };
}

async function startEmbedded() {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-bench-"));
  const { url, stop } = await startEmbeddedDatabase(folder, { max_connections: "300" });
  return { url, remove: () => stop().finally(() => rmSync(folder, { recursive: true, force: true })) };
}
