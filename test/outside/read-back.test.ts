import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type RunningCli, startCli } from "../support/cli.ts";
import type { TestDatabase } from "../support/database.ts";
import { loadSample, psql } from "./load-sample.ts";

const [fieldEnd, rowEnd, nullMark] = ["\x1f", "\x1e", "\x1d"];
const pageSize = 1000;

/** The documented form of each type, from psql's text. A type that is not listed fails the test. */
const fromText = {
  smallint: Number,
  integer: Number,
  real: Number,
  numeric: String,
  text: String,
  character: String,
  "character varying": String,
  date: String,
  "timestamp without time zone": (text) =>
    `${text.slice(0, 10)}T${text.slice(11, 19)}.${text.slice(20).padEnd(6, "0")}Z`,
  bytea: (text) => Buffer.from(text.slice(2), "hex").toString("base64"),
};

function query(url: string, sql: string) {
  const format = ["-At", "-F", fieldEnd, "-R", rowEnd, "-P", `null=${nullMark}`];
  const output = psql(url, ...format, "-c", sql).replace(/\n$/, "");
  return output === "" ? [] : output.split(rowEnd).map((row) => row.split(fieldEnd));
}

function readWithPsql(url: string, table: string) {
  const columns = query(
    url,
    `SELECT column_name, data_type FROM information_schema.columns
     WHERE table_schema = 'public' AND table_name = '${table}' ORDER BY ordinal_position`,
  );
  return query(url, `TABLE "${table}"`).map((row) =>
    Object.fromEntries(columns.map(([name, type], n) => [name, row[n] === nullMark ? null : fromText[type](row[n])])),
  );
}

async function readWithServer(server: RunningCli, dataSource: string) {
  const records = [];
  while (true) {
    const page = { startRow: records.length, endRow: records.length + pageSize };
    const reply = await server.execute([{ dataSource, operationType: "OPERATION_TYPE_FETCH", ...page }]);
    expect(reply.queueStatus, JSON.stringify(reply).slice(0, 300)).toBe("STATUS_SUCCESS");
    const { records: found = [], totalRows } = reply.responses[0];
    records.push(...found);
    if (found.length < pageSize) return { records, totalRows };
  }
}

const inAnyOrder = (records: object[]) => records.map((record) => JSON.stringify(Object.entries(record).sort())).sort();

describe.each([
  { sample: "chinook", tables: 11, rows: 15_607 },
  { sample: "northwind", tables: 14, rows: 3362 },
] as const)("$sample, served with no descriptors", ({ sample, tables, rows }) => {
  let database: TestDatabase;
  let server: RunningCli;
  beforeAll(async () => {
    database = await loadSample(sample);
    server = await startCli(["serve", import.meta.dirname, "--database", database.url, "--port", "0"], {
      TZ: "Asia/Tokyo",
    });
  });
  afterAll(async () => {
    await server?.stop();
    await database?.drop();
  });

  it("reads back every table as psql shows it", async () => {
    const names = query(database.url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'").flat();
    let compared = 0;
    for (const table of names) {
      const expected = readWithPsql(database.url, table);
      const { records, totalRows } = await readWithServer(server, table);
      expect(inAnyOrder(records), table).toEqual(inAnyOrder(expected));
      expect(totalRows, table).toBe(expected.length);
      compared += expected.length;
    }
    expect({ tables: names.length, rows: compared }).toEqual({ tables, rows });
  });
});
