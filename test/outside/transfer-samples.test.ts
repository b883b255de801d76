import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createServer } from "../../src/index.ts";
import { serve } from "../support/server.ts";
import { faults, formats, transferClient } from "../support/transfer.ts";
import { loadSample, outsidePath } from "./load-sample.ts";

describe("csv-spectrum", () => {
  it.each(readdirSync(outsidePath("csv-spectrum", "csvs")))("imports %s right", async (file) => {
    const expected = JSON.parse(
      readFileSync(outsidePath("csv-spectrum", "json", file.replace(".csv", ".json")), "utf8"),
    );
    const columns = Object.keys(expected[0]).map((name) => `"${name}"`);
    const app = await serve({ schema: `CREATE TABLE t (n serial PRIMARY KEY, ${columns.join(" text, ")} text)` });
    try {
      await app.server.importFromFile(outsidePath("csv-spectrum", "csvs", file), { dataSource: "t" });
      expect([...(await app.sql.unsafe(`SELECT ${columns} FROM t ORDER BY n`))]).toEqual(expected);
    } finally {
      await app.close();
    }
  });
});

describe.each(["chinook", "northwind"] as const)("%s", (sample) => {
  let database: Awaited<ReturnType<typeof loadSample>>;
  let server: Awaited<ReturnType<typeof createServer>>;
  let url: string;
  beforeAll(async () => {
    database = await loadSample(sample);
    server = await createServer({ database: database.url });
    ({ url } = await server.listen({ port: 0 }));
  });
  afterAll(async () => {
    await server.close();
    await database.drop();
  });

  /** Each table comes after those that it refers to. */
  async function parentsFirst() {
    const tables = await database.sql`
      SELECT relname::text AS name, ARRAY(
        SELECT confrelid::regclass::text FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f' AND confrelid <> c.oid
      ) AS parents FROM pg_class c WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace`;
    const ordered = new Set<string>();
    while (ordered.size < tables.length) {
      for (const { name, parents } of tables) if (parents.every((parent) => ordered.has(parent))) ordered.add(name);
    }
    return [...ordered];
  }

  it.each(formats)(
    "has every table unchanged after an export and an import in %s",
    { timeout: 120_000 },
    async (format) => {
      const client = await transferClient(url);
      const tables = await parentsFirst();
      const contents = async (table: string) =>
        (await database.sql.unsafe(`SELECT t::text FROM ${table} t ORDER BY 1`).values()).flat();
      const before = await Promise.all(tables.map(contents));
      const files = [];
      for (const table of tables) files.push(await client.bytes(table, { format }));
      await database.sql.unsafe(`TRUNCATE ${tables} RESTART IDENTITY`);

      expect(tables.length).toBeGreaterThan(10);
      for (const [at, table] of tables.entries()) {
        expect(faults(await client.send(table, files[at], { format })), table).toEqual([]);
        expect(await contents(table), table).toEqual(before[at]);
      }
    },
  );
});
