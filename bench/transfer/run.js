// Times imports against COPY, and measures the server's peak memory in imports and exports. After `npm run build`:
//   DATABASE_URL=postgres://… node bench/transfer/run.js [ROWS]
// It makes a database of its own on that server, and drops it. Memory is measured at ROWS and at ten times as many.
import { fork } from "node:child_process";
import { once } from "node:events";
import { createReadStream, createWriteStream, mkdtempSync, openAsBlob, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createClient, exportStream, fetchSchema, importFile } from "dsrpc/client";
import postgres from "postgres";

if (!process.env.DATABASE_URL) throw new Error("Set DATABASE_URL to a PostgreSQL on which a database may be created.");
const rows = Number(process.argv[2] ?? 100_000);
const rounds = 5;
const folder = mkdtempSync(join(tmpdir(), "dsrpc-bench-"));
const name = `dsrpc_bench_${process.pid}`;
const url = Object.assign(new URL(process.env.DATABASE_URL), { pathname: name }).href;
const admin = postgres(process.env.DATABASE_URL, { max: 1 });
await admin.unsafe(`CREATE DATABASE ${name}`);
const sql = postgres(url, { max: 1 });

try {
  await sql`CREATE TABLE sale (id int PRIMARY KEY, customer text, city text, note text, quantity int,
    price numeric(10, 2), weight float8, paid bool, day date, changed timestamptz)`;
  await compareWithCopy();
  await measureMemory(rows);
  await measureMemory(rows * 10);
} finally {
  await sql.end();
  await admin.unsafe(`DROP DATABASE ${name} WITH (FORCE)`);
  await admin.end();
  rmSync(folder, { recursive: true });
}

async function compareWithCopy() {
  const file = join(folder, "sale.csv");
  await fill(rows);
  await withServer(async (sale, usage) => {
    await pipeline(exportStream(sale, { format: "csv" }), createWriteStream(file));
    const copy = async () =>
      pipeline(createReadStream(file), await sql`COPY sale FROM STDIN (FORMAT csv, HEADER)`.writable());
    const [copies, imports] = [[], []];
    const before = await usage();
    for (let round = 0; round < rounds; round++) {
      copies.push(await timedLoad(rows, copy));
      imports.push(await timedLoad(rows, async () => importFile(sale, await openAsBlob(file), { format: "csv" })));
    }
    const cpu = ((await usage()).cpuMs - before.cpuMs) / rounds;
    const [byCopy, byImport] = [median(copies), median(imports)];
    console.log(
      `${rows} rows of CSV, median of ${rounds}: COPY ${byCopy.toFixed(0)} ms, import ${byImport.toFixed(0)} ms`,
    );
    console.log(`That is ${(byImport / byCopy).toFixed(1)} times COPY. The server took ${cpu.toFixed(0)} ms of CPU.`);
  });
}

async function measureMemory(count) {
  await fill(count);
  const table = {};
  for (const format of ["csv", "xlsx", "json", "xml"]) {
    const file = join(folder, `sale.${format}`);
    const exported = await peak((sale) =>
      timed(() => pipeline(exportStream(sale, { format }), createWriteStream(file))),
    );
    const imported = await peak((sale) =>
      timedLoad(count, async () => importFile(sale, await openAsBlob(file), { format })),
    );
    table[format] = {
      "export MB": exported.megabytes,
      "export ms": exported.ms,
      "import MB": imported.megabytes,
      "import ms": imported.ms,
    };
    rmSync(file);
  }
  console.log(`\nThe server's peak memory with ${count} rows:`);
  console.table(table);
}

async function fill(count) {
  await sql`TRUNCATE sale`;
  await sql`INSERT INTO sale SELECT n, 'Customer ' || n % 5000, 'City ' || n % 300, md5(n::text), n % 90,
    n % 100000 / 100.0, n % 977 / 8.0, n % 3 = 0, date '2020-01-01' + n % 2000,
    timestamptz '2026-01-01Z' + n * interval '1 second' FROM generate_series(1, ${count}::int) n`;
}

async function withServer(use) {
  const child = fork(new URL("server.js", import.meta.url), [url]);
  const reply = async () => (await once(child, "message"))[0];
  try {
    const address = await reply();
    return await use(
      createClient(await fetchSchema(address), address).source("sale"),
      () => child.send("usage") && reply(),
    );
  } finally {
    child.disconnect();
    await once(child, "exit");
  }
}

function peak(work) {
  return withServer(async (sale, usage) => ({
    ms: Math.round(await work(sale)),
    megabytes: Math.round((await usage()).megabytes),
  }));
}

async function timedLoad(expected, load) {
  await sql`TRUNCATE sale`;
  const ms = await timed(load);
  const [{ count }] = await sql`SELECT count(*)::int FROM sale`;
  if (count !== expected) throw new Error(`${count} of ${expected} rows arrived`);
  return ms;
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}
