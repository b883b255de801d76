import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { exportBlob, exportStream, exportUrl } from "../../src/client.ts";
import { DataService } from "../../src/proto.ts";
import { unzip } from "../support/fixtures/workbook.ts";
import { serve, type TestServer } from "../support/server.ts";
import { faults, formats, type TransferClient, transferClient } from "../support/transfer.ts";

const endless = `
  CREATE VIEW endless AS SELECT generate_series(1, 1000000000) AS id, md5(random()::text) || repeat('x', 2000) AS filler`;
const schema = String.raw`
  CREATE TYPE mood AS ENUM ('low', 'high');
  CREATE TABLE everything (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, "some text" text, "__proto__" text, big int8, exact numeric,
    f4 float4, f8 float8, yes bool, day date, clock time, moment timestamptz, doc jsonb, bytes bytea, tags text[],
    numbers numeric[], mood mood, code uuid, twice int GENERATED ALWAYS AS (id * 2) STORED);
  INSERT INTO everything VALUES
    (DEFAULT, '=1+1', '''=x', 9007199254740993, 12345678901234567890.0000000001, 0.1, 0.30000000000000004, true,
     '2024-03-10', '13:05:00', '2024-03-10 02:30:00.123456Z', '{"a": [1, "<&>"]}', '\xfb00ff', '{a,NULL,"x,\"y"}',
     '{1.50,12345678901234567890.1}', 'low', gen_random_uuid()),
    (DEFAULT, '', ' 007 ', -5, 1.234, 'NaN', '-Infinity', false, '1899-12-31', '24:00:00', '2024-03-10 02:30:00.5Z',
     '"1"', '', '{}', '{}', 'high', NULL),
    (DEFAULT, E'a,b;"c"\r\n\t\x01_x0041_ é😀\r', '-', 0, -1.50, 1e-30, 1e300, NULL, 'infinity', '00:00:00.000001',
     '0044-03-15 BC', '-1', '\x00', NULL, NULL, NULL, NULL);
  INSERT INTO everything DEFAULT VALUES;
  CREATE TABLE copy (LIKE everything INCLUDING ALL);
  CREATE TABLE customer (id int PRIMARY KEY, name text);
  INSERT INTO customer VALUES (1, 'Acme'), (2, '@Bolt');
  CREATE TABLE sale (id int PRIMARY KEY, customer_id int REFERENCES customer, status text, total numeric, cost numeric, owner text);
  INSERT INTO sale VALUES (1, 1, 'o', -9.5, 1, 'ann'), (2, 2, 'c', 20, 2, 'ann'), (3, NULL, 'o', 30, 3, 'bob');
  CREATE TABLE many AS SELECT id, repeat(md5(id::text), 10) AS filler FROM generate_series(1, 3000) id;
  ALTER TABLE many ADD PRIMARY KEY (id);
  ${endless};
  CREATE VIEW failing AS SELECT id, 1 / (2000 - id) AS ratio, md5(id::text) AS filler FROM generate_series(1, 3000) id;`;

const open = (id: string) => ({ id, autoDeriveSchema: true, requiresAuthentication: false });
const dataSources = [
  ...["everything", "copy", "customer", "many", "endless", "failing"].map(open),
  {
    id: "sale",
    autoDeriveSchema: true,
    ownerIdField: "owner",
    fields: [
      { name: "id" },
      { name: "customer_id", title: "Customer" },
      { name: "status", valueMap: { o: "Open", c: "Closed" } },
      { name: "cost", viewRequiresRole: "buyer" },
    ],
  },
  {
    id: "handled",
    serverType: "generic",
    requiresAuthentication: false,
    fields: [{ name: "n", type: "integer" }],
    operationBindings: [
      { operationType: "fetch", handler: () => ({ records: Array.from({ length: 2000 }, (_, n) => ({ n })) }) },
    ],
  },
];

let app: TestServer;
let ann: TransferClient;
const folder = mkdtempSync(join(tmpdir(), "dsrpc-export-"));
const openTransactions = async () =>
  (
    await app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'FETCH%' AND xact_start IS NOT NULL`
  ).length;

beforeAll(async () => {
  app = await serve({
    schema,
    dataSources,
    authenticate: () => undefined,
    limits: { maxRows: 2500, defaultMaxRows: 10 },
  });
  ann = await transferClient(app.url, { id: "ann" });
});
afterAll(async () => {
  await app.close();
  rmSync(folder, { recursive: true });
});

describe("a file", () => {
  it.each(formats)("in %s brings every type back unchanged, nulls and empty text too", async (format) => {
    await app.sql`TRUNCATE copy`;
    const result = await ann.send("copy", await ann.bytes("everything", { format }), { format });
    expect(faults(result)).toEqual([]);
    const rows = (table: string) => app.sql.unsafe(`SELECT t::text FROM ${table} t ORDER BY id`).values();
    expect([...(await rows("copy"))]).toEqual([...(await rows("everything"))]);
  });

  it("has only the caller's rows and fields", async () => {
    expect(await ann.text("sale")).toBe("id,customer_id,status,total,owner\r\n1,1,o,-9.5,ann\r\n2,2,c,20,ann\r\n");
    await expect(ann.text("sale", { fields: ["cost"] })).rejects.toMatchObject({ code: "invalid_argument" });
    expect((await fetch(`${app.url}/dsrpc/export?dataSource=sale&format=csv`)).status).toBe(401);
  });

  it("has the fields, titles, layout and display values that were chosen", async () => {
    const layout = { delimiter: ";", lineBreak: "lf", header: "Sales\n", footer: "=End", byteOrderMark: true };
    const columns = {
      fields: ["status", "customer_id"],
      titles: { status: "State" },
      useTitles: true,
      displayValues: true,
    };
    expect(await ann.text("sale", { ...layout, ...columns, sortBy: ["-total"] })).toBe(
      "\uFEFFSales\n\nState;Customer\nClosed;'@Bolt\nOpen;Acme\n'=End\n",
    );
  });

  it("can be of any fetch: filtered, grouped, a range, or a handler's", async () => {
    expect(await ann.text("sale", { where: { status: "c" }, fields: ["id"], headerless: true })).toBe("2\r\n");
    const grouped = { groupBy: ["owner"], summaries: [{ field: "total", function: "sum" }], format: "json" };
    expect(JSON.parse(await ann.text("sale", grouped))).toEqual([{ owner: "ann", total: "10.5" }]);
    expect(await ann.text("many", { fields: ["id"], startRow: 2997, endRow: 2999 })).toBe("id\r\n2998\r\n2999\r\n");
    expect(JSON.parse(await ann.text("handled", { format: "json" }))).toHaveLength(2000);
  });

  it("has every row, past the limits of a fetch, and all from one moment", async () => {
    const parts = [];
    for await (const part of exportStream(ann.db.source("many"), { format: "json" })) {
      if (parts.push(part) === 1) await app.sql`UPDATE many SET filler = 'new' WHERE id = 3000`;
    }
    const records = JSON.parse(String(Buffer.concat(parts)));
    expect(records).toHaveLength(3000);
    expect(records.at(-1).filler).toHaveLength(320);
  });

  it("in XLSX has real numbers and dates, and text for formulas and for what a number cannot hold", async () => {
    const fields = ["some text", "big", "exact", "day", "moment", "yes"];
    const file = await ann.bytes("everything", { format: "xlsx", fields, timeZone: "Asia/Tokyo" });
    const sheet = await unzip(file, "xl/worksheets/sheet1.xml");
    const cell = (place: string) => new RegExp(`<c r="${place}"[^>]*>(.*?)</c>`).exec(sheet)?.[1];
    expect(["A2", "B2", "B3", "C3", "D2", "F2"].map(cell)).toEqual([
      "<is><t>=1+1</t></is>",
      "<is><t>9007199254740993</t></is>",
      "<v>-5</v>",
      "<v>1.234</v>",
      "<v>45361</v>",
      "<v>1</v>",
    ]);
    expect(Number(cell("E3")?.slice(3, -4))).toBeCloseTo(45361 + 11.5 / 24, 4);
  });

  it("in CSV guards every start of a formula", async () => {
    const titles = { id: "＝1", name: "\n=1" };
    expect(await ann.text("customer", { titles, endRow: 1 })).toBe(`'＝1,"'\n=1"\r\n1,Acme\r\n`);
    await expect(ann.text("customer", { delimiter: "=" })).rejects.toThrow("start a formula");
  });

  it("is refused with an option that does not fit", async () => {
    await expect(ann.text("sale", { format: "json", delimiter: ";" })).rejects.toThrow("delimiter is for csv only");
    await expect(ann.text("sale", { titles: { totl: "Sum" } })).rejects.toThrow('Did you mean "total"?');
    await expect(ann.text("sale", { titles: { total: "id" } })).rejects.toThrow(
      'Two columns would have the title "id"',
    );
  });
});

describe("an export", () => {
  it("comes by gRPC, as a blob, by link and to a file alike", async () => {
    const expected = "id,name\r\n1,Acme\r\n2,'@Bolt\r\n";
    const grpc = createClient(DataService, createGrpcTransport({ baseUrl: app.url }));
    let streamed = "";
    for await (const { data } of grpc.export({ fetch: { dataSource: "customer" }, format: "csv" }))
      streamed += Buffer.from(data);
    expect(streamed).toBe(expected);
    expect(await (await exportBlob(ann.db.source("customer"), { format: "csv" })).text()).toBe(expected);

    const download = await fetch(
      exportUrl(ann.db.source("customer"), { format: "csv", where: { id: { lessThan: 3 } } }),
    );
    expect(download.headers.get("content-disposition")).toContain('attachment; filename="customer.csv"');
    expect(await download.text()).toBe(expected);

    expect(await app.server.exportToFile(join(folder, "a.csv"), { dataSource: "customer" })).toEqual({ rows: 2 });
    expect(readFileSync(join(folder, "a.csv"), "utf8")).toBe(expected);
  });

  it("takes the place of a private file as a private file, and of nothing but a file", async () => {
    const path = join(folder, "private.json");
    writeFileSync(path, "old", { mode: 0o600 });
    await app.server.exportToFile(path, { dataSource: "customer" });
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(JSON.parse(readFileSync(path, "utf8"))).toHaveLength(2);
    await expect(app.server.exportToFile(folder, { dataSource: "customer" }, { format: "csv" })).rejects.toThrow(
      "not a regular file",
    );
  });

  it.each(formats)("in %s that fails midway is an error, never a short file", async (format) => {
    await expect(ann.bytes("failing", { format })).rejects.toThrow("The database could not carry this out");
    const download = fetch(`${app.url}/dsrpc/export?dataSource=failing&format=${format}`);
    await expect(download.then((response) => response.arrayBuffer())).rejects.toThrow();
    await expect(app.server.exportToFile(join(folder, `short.${format}`), { dataSource: "failing" })).rejects.toThrow();
    expect(readdirSync(folder).filter((name) => name.startsWith("short"))).toEqual([]);
  });

  it("that fails midway resets a connection of HTTP/1.0, where a plain close would mean a whole file", async () => {
    const socket = connect(Number(new URL(app.url).port), "127.0.0.1");
    socket.write("GET /dsrpc/export?dataSource=failing&format=csv HTTP/1.0\r\nHost: localhost\r\n\r\n");
    await expect(buffer(socket)).rejects.toMatchObject({ code: "ECONNRESET" });
  });

  it.each(["csv", "xlsx"] as const)("in %s stops when the caller leaves", async (format) => {
    for await (const _ of exportStream(ann.db.source("endless"), { format })) {
      expect(await openTransactions()).toBe(1);
      break;
    }
    await expect.poll(openTransactions, { timeout: 10_000 }).toBe(0);
  });

  it("gives up on a reader who stalls, and so lets the next one in", async () => {
    const strict = await serve({
      schema: `${endless}; CREATE VIEW customer AS SELECT 'Acme' AS name`,
      limits: { transferIdleMs: 500, maxTransfers: 1 },
    });
    try {
      const client = await transferClient(strict.url);
      const stalled = exportStream(client.db.source("endless"), { format: "csv" });
      await stalled.next();
      await expect(client.text("customer")).rejects.toThrow("maxTransfers");
      await expect.poll(() => client.text("customer").catch(() => ""), { timeout: 20_000 }).toContain("Acme");
      await expect(async () => {
        for await (const _ of stalled);
      }).rejects.toThrow("transferIdleMs");
    } finally {
      await strict.close();
    }
  });
});
