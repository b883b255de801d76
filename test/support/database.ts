import { randomBytes } from "node:crypto";
import postgres from "postgres";
import { inject } from "vitest";

export type TestDatabase = Awaited<ReturnType<typeof createDatabase>>;

/** Makes a throwaway database on the suite's PostgreSQL, and runs `schema` in it. Drop it when done. */
export async function createDatabase(schema = "") {
  const cluster = inject("clusterUrl");
  if (!cluster)
    throw new Error("There is no PostgreSQL for the tests. Run them through vitest, or set DSRPC_TEST_DATABASE_URL.");
  const name = `test_${randomBytes(6).toString("hex")}`;
  const administer = async (statement: string) => {
    const admin = postgres(cluster, { max: 1, onnotice: false });
    await admin.unsafe(statement).finally(() => admin.end());
  };
  await administer(`CREATE DATABASE ${name}`);

  const url = new URL(cluster);
  url.pathname = `/${name}`;
  const sql = postgres(url.href, { max: 5, onnotice: false });
  if (schema) await sql.unsafe(schema);
  return {
    name,
    url: url.href,
    /** A pool of the test's own, for setting up and for looking behind the server's back. */
    sql,
    async drop() {
      await sql.end({ timeout: 0 });
      await administer(`DROP DATABASE ${name} WITH (FORCE)`);
    },
  };
}
