import assert from "node:assert/strict";
import { createReadStream, createWriteStream, mkdtempSync, openAsBlob, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createClient, exportStream, fetchSchema, importFile } from "../../src/client.ts";
import { type BenchDatabase, productCount } from "../support/database.ts";
import { type Goal, interleave, median, printTable, round, timed, withSpread } from "../support/figures.ts";
import { startServer } from "../support/server-process.ts";

const formats = ["csv", "xlsx", "json", "xml"] as const;
const [few, many] = [productCount, productCount * 10];

const schema = `
  CREATE TABLE sale (
    id int PRIMARY KEY, customer text, city text, note text, quantity int, price numeric(10,2), weight float8,
    paid bool, day date, changed timestamptz
  );
  INSERT INTO sale
    SELECT n, 'Customer ' || n % 5000, 'City ' || n % 300, md5(n::text), n % 90, n % 100000 / 100.0, n % 977 / 8.0,
      n % 3 = 0, date '2020-01-01' + n % 2000, timestamptz '2026-01-01Z' + n * interval '1 second'
    FROM generate_series(1, ${many}) n;
  ANALYZE sale`;

type Sale = Awaited<ReturnType<typeof connect>>;

/** Imports against COPY, and the server's peak memory in both directions, with rows of ten columns. */
export default async function transfer({ url, sql }: BenchDatabase): Promise<Goal[]> {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-bench-"));
  const file = (rows: number, format = "csv") => join(folder, `${rows}.${format}`);
  const exported = (sale: Sale, rows: number, format: (typeof formats)[number]) =>
    timed(async () => {
      let count = 0;
      const bytes = exportStream(sale, { format, endRow: rows, onProgress: (read) => (count = read) });
      await pipeline(bytes, createWriteStream(file(rows, format)));
      assert.equal(count, rows);
    });
  const loaded = async (rows: number, load: () => Promise<unknown>) => {
    await sql`TRUNCATE sale`;
    const ms = await timed(load);
    assert.equal((await sql`SELECT count(*)::int FROM sale`)[0].count, rows);
    return ms;
  };
  const imported = (sale: Sale, rows: number) =>
    loaded(rows, async () => importFile(sale, await openAsBlob(file(rows)), { format: "csv" }));
  const copied = (rows: number) =>
    loaded(rows, async () =>
      pipeline(createReadStream(file(rows)), await sql`COPY sale FROM STDIN (FORMAT csv, HEADER)`.writable()),
    );

  try {
    await sql.unsafe(schema);
    const exports = [];
    for (const format of formats)
      exports.push({ format, ...(await onNewServer(url, (sale) => exported(sale, many, format))) });
    const { result: times } = await onNewServer(url, async (sale) => {
      await exported(sale, few, "csv");
      return interleave({ COPY: () => copied(few), Import: () => imported(sale, few) });
    });
    const small = await onNewServer(url, (sale) => imported(sale, few));
    const large = await onNewServer(url, (sale) => imported(sale, many));

    printTable(
      `Loading ${round(few)} rows of CSV`,
      ["Way", "ms"],
      Object.entries(times).map(([name, ms]) => [name, withSpread(ms)]),
    );
    const row = (work: string, { result, megabytes }: typeof small) => [work, round(result), round(megabytes)];
    printTable(
      "Transfers, each on a new server",
      ["Work", "ms", "Peak MB"],
      [
        ...exports.map((one) => row(`Export of ${round(many)} rows as ${one.format}`, one)),
        row(`Import of ${round(few)} rows of csv`, small),
        row(`Import of ${round(many)} rows of csv`, large),
      ],
    );
    return [
      { name: `Import of ${round(few)} rows: times COPY`, value: median(times.Import) / median(times.COPY), atMost: 5 },
      ...exports.map(({ format, megabytes }) => ({
        name: `Export of ${round(many)} rows as ${format}: peak MB`,
        value: megabytes,
        atMost: 200,
      })),
      { name: "Ten times the rows imported: times the memory", value: large.megabytes / small.megabytes, atMost: 1.25 },
    ];
  } finally {
    await sql`DROP TABLE IF EXISTS sale`;
    rmSync(folder, { recursive: true });
  }
}

/** A process's peak never falls, so each piece of work gets a server of its own. */
async function onNewServer<T>(database: string, work: (sale: Sale) => Promise<T>) {
  const server = await startServer("dsrpc", database, "derived");
  try {
    const result = await work(await connect(server.url));
    return { result, megabytes: (await server.peakBytes()) / 1e6 };
  } finally {
    await server.stop();
  }
}

async function connect(url: string) {
  return createClient(await fetchSchema({ url }), { url }).source("sale");
}
