import { once } from "node:events";
import { connect } from "node:net";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import fc from "fast-check";
import iconv from "iconv-lite";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { DataService } from "../../src/proto.ts";
import { CsvSplitter } from "../../src/transfer/formats/read/csv-splitter.ts";
import { workbook, zip } from "../support/fixtures/workbook.ts";
import { serve, type TestServer } from "../support/server.ts";
import { faults, type TransferClient, transferClient } from "../support/transfer.ts";

const schema = `
  CREATE TABLE item (name text, zip text, price numeric, day date, active bool, count int8, at timestamptz, doc jsonb,
    tags text[])`;

let app: TestServer;
let client: TransferClient;
const send = (file: string | Uint8Array, options = {}) => client.send("item", file, options);
const stored = async (columns = "name, zip, price::float8, day, active") =>
  (await app.sql.unsafe(`SELECT concat_ws('|', ${columns}) FROM item`).values()).flat();

beforeAll(async () => {
  app = await serve({ schema, limits: { maxImportBytes: 300_000, maxRequestBytes: 100_000 } });
  client = await transferClient(app.url);
});
beforeEach(() => app.sql`TRUNCATE item`);
afterAll(() => app.close());

describe("a file as people save it", () => {
  const clean = "name,zip,price,day,active\nCafé €,00501,1234.5,2026-04-03,true\nBolt,007,-0.25,2026-01-31,false\n";
  const expected = ["Café €|00501|1234.5|2026-04-03|t", "Bolt|007|-0.25|2026-01-31|f"];
  const dates = (first: string, second: string) => clean.replace("2026-04-03", first).replace("2026-01-31", second);

  it.each(
    Object.entries({
      "a byte-order mark": `\uFEFF${clean}`,
      "UTF-16": iconv.encode(clean, "utf-16le", { addBOM: true }),
      "UTF-16 with no mark": iconv.encode(clean, "utf-16be"),
      "Windows-1252": iconv.encode(clean, "windows-1252"),
      tabs: clean.replaceAll(",", "\t"),
      "a sep= line": `sep=^\r\n${clean.replaceAll(",", "^")}`,
      "semicolons and decimal commas": clean.replaceAll(",", ";").replaceAll(".", ",").replace("1234", "1.234"),
      "thousands separators and accounting signs": clean.replace("1234.5", '"$1,234.50"').replace("-0.25", "(0.25)"),
      "spaces in numbers": clean.replace("1234.5", '"1\u202f234,5 €"'),
      "wide digits": clean.replace("1234.5", "１２３４．５"),
      "days first": dates("03.04.2026", "31.01.2026"),
      "months first": dates("4/3/26", "1/31/26"),
      "names of months": dates("3-Apr-2026", '"Saturday, January 31st, 2026"'),
      "dates with midnight": dates("2026/04/03 00:00", "31 janv. 2026 12:00 AM"),
      "yes and no": clean.replace("true", "Yes").replace("false", "N"),
      "empty rows": clean.replaceAll("\n", "\n\n,,,,\n"),
      "a title above the header": `Price list,,,,\n"Printed today, by name"\n\n${clean}`,
      "mixed line ends": clean.replace("\n", "\r").replace("\n", "\r\n").trimEnd(),
      "empty columns at the end": clean.replaceAll("\n", ",,\n"),
      "spaces after commas": clean.replaceAll(",", ", "),
    }),
  )("gives the same rows with %s", async (_, file) => {
    expect(faults(await send(file))).toEqual([]);
    expect(await stored()).toEqual(expected);
  });

  it("finds the delimiter and the titles below a long note, wherever its quotes end", async () => {
    for (const length of [4090, 4093, 4094, 4095, 5000]) {
      await app.sql`TRUNCATE item`;
      const file = `"${"x;".repeat(length).slice(0, length)}"\r\n${clean.replaceAll(",", "\t")}`;
      expect(faults(await send(file))).toEqual([]);
      expect(await stored()).toEqual(expected);
    }
  });

  it("tells empty text from an empty cell, unless every cell is in quotes", async () => {
    await send('name,zip\na,""\nb,');
    await send('"name","zip"\n"c",""');
    expect(await stored()).toEqual(["a|", "b", "c"]);
  });

  it("gives them from JSON and XML in other shapes than ours", async () => {
    await send('[{"Name": "a", "count": 9007199254740993, "price": 1.10, "doc": {"b": [1]}}, {"zip": 7}]', {
      format: "json",
    });
    const xml =
      '<?xml version="1.0" encoding="ISO-8859-1"?><list><row name="é"><zip><![CDATA[<1]]></zip><day/></row></list>';
    await send(Buffer.from(xml, "latin1"), { format: "xml" });
    expect(await stored("name, zip, count, price, doc")).toEqual(['a|9007199254740993|1.10|{"b": [1]}', "7", "é|<1"]);
  });

  it("takes XML's nil under any prefix, and drops no attribute unseen", async () => {
    const records = [
      '<name i:nil="true"/><zip type="string">1</zip><price currency="EUR">2</price>',
      '<name value="Acme"/>',
      '<name encoding="base64">!!</name>',
    ];
    const xml = `<list>${records.map((fields) => `<row>${fields}</row>`).join("")}</list>`;
    const result = await send(xml, { format: "xml", keepGoodRows: true });
    expect(faults(result)).toEqual([
      '2 name Acme: Must have its value as text, not in the attribute "value"',
      "3 name !!: Must be UTF-8 text in base64",
    ]);
    expect(result.notes).toEqual([expect.stringContaining("Attributes")]);
    expect(await stored()).toEqual(["1|2"]);
  });

  it("splits a plain list, but none whose items would keep braces or quotes", async () => {
    const result = await send('name|tags\na|x; y\nb|{x,y}\nc|x, "y, z"', { keepGoodRows: true });
    expect(result.rejected.map(({ row }) => row)).toEqual([3, 4]);
    expect(await stored("tags")).toEqual(["{x,y}"]);
  });

  it("gives them from a workbook with shared texts, formats and formulas", async () => {
    const strings = [
      "name",
      "zip",
      "price",
      "day",
      "active",
      ...Array(200).fill("unused"),
      "<r><t>Ca</t></r><r><t>fé</t></r><rPh><t>x</t></rPh>",
    ];
    const titles = `<row r="3">${[0, 1, 2, 3, 4].map((at) => `<c t="s"><v>${at}</v></c>`).join("")}</row>`;
    const good = `<row r="4"><c t="s"><v>205</v></c><c s="2"><v>501</v></c><c><f>0.1+0.2</f><v>0.30000000000000004</v></c><c s="1"><v>46115</v></c><c t="b"><v>1</v></c></row>`;
    const bad = '<row r="9"><c r="C9" t="e"><v>#DIV/0!</v></c></row>';
    const sheets = { Notes: '<row><c t="s"><v>5</v></c></row>', Items: titles + good + bad };
    const result = await send(await workbook(sheets, strings), { format: "xlsx", keepGoodRows: true });
    expect(faults(result)).toEqual(["9 price #DIV/0!: Is an error of the spreadsheet's"]);
    await send(await workbook({ Items: titles + good }, strings, 'date1904="1"'), { format: "xlsx" });
    expect(await stored("name, zip, price, day, active")).toEqual([
      "Café|00501|0.3|2026-04-03|t",
      "Café|00501|0.3|2030-04-04|t",
    ]);
    await expect(send(await workbook({ A: titles, B: titles }, strings), { format: "xlsx" })).rejects.toThrow(
      "Name one, with sheet",
    );
  });

  it("is split the same wherever its chunks end", () => {
    const text = fc
      .array(fc.constantFrom("a", ",", "\r", "\n", '""', '"b,\n"'), { maxLength: 20 })
      .map((parts) => parts.join(""));
    const split = (...chunks: string[]) => {
      const splitter = new CsvSplitter(",");
      return chunks.flatMap((chunk, at) => splitter.push(chunk, at === chunks.length - 1));
    };
    const property = fc.property(
      text.filter((csv) => !/a"/.test(csv)),
      fc.nat(40),
      (csv, at) => {
        expect(split(csv.slice(0, at), csv.slice(at))).toEqual(split(csv));
      },
    );
    fc.assert(property, { seed: 8, numRuns: 500 });
  });
});

describe("what could be read in two ways", () => {
  it("is refused, with the option that settles it", async () => {
    const file = "price;day\n1,234;03/04/2026";
    expect(faults(await send(file))).toEqual([
      '2 price 1,234: Could be 1234 or 1.234. Set decimalSeparator to "." or ","',
      "2 day 03/04/2026: Could be 2026-04-03 or 2026-03-04. Set dateOrder to dmy, mdy or ymd",
    ]);
    await send(file, { decimalSeparator: ",", dateOrder: "mdy" });
    expect(await stored("price, day")).toEqual(["1.234|2026-03-04"]);
  });

  it("is settled by a row far below it, unless the file contradicts itself", async () => {
    const filler = `1;2026-01-01;${"a".repeat(150)}\n`.repeat(1000);
    const { preview } = await send(`price;day;name\n1.234;03/04/2026;\n${filler}0,5;13/04/2026;`, { dryRun: true });
    expect(preview[0]).toMatchObject({ price: "1234", day: "2026-04-03" });
    expect(faults(await send("day\n03/04/2026\n13/04/2026\n04/13/2026"))).toEqual([
      expect.stringContaining("dateOrder"),
    ]);
  });

  it.each([
    ["in a file of one column", "price\n1.234"],
    ["among whole numbers that are grouped with one", "name,count\na,2.000\nb,1.234"],
    ["there, even where other columns have decimal points", "price,count\n0.5,2.000\n0.5,1.234"],
  ])("includes a point %s", async (_, file) => {
    expect(faults(await send(file, { keepGoodRows: true }))[0]).toContain("Set decimalSeparator");
    expect(await stored("count")).toEqual([]);
  });

  it("includes another code page", async () => {
    const file = iconv.encode("name\nПривет мир", "windows-1251");
    await expect(send(file)).rejects.toThrow("Set encoding");
    await send(file, { encoding: "windows-1251" });
    expect(await stored("name")).toEqual(["Привет мир"]);
  });

  it("does not include a time, which is in the import's zone", async () => {
    const result = await send("at\n2026-07-01 1:30 PM\n2026-07-01T13:30+01:00\n2026-03-29 02:30", {
      timeZone: "Europe/Paris",
      dryRun: true,
    });
    expect(result.preview).toEqual([{ at: "2026-07-01T11:30:00.000000Z" }, { at: "2026-07-01T12:30:00.000000Z" }]);
    expect(faults(result)).toEqual([expect.stringContaining("the clocks skip")]);
  });
});

describe("a bad file", () => {
  const good = `${"a".repeat(80)},1\n`.repeat(1000);
  it.each([
    ["is empty", "csv", "", "The file is empty"],
    ["ends inside quotes", "csv", `name,zip\n${good}"b`, "Row 1002 opens a quote"],
    ["ends inside a row", "csv", "name,zip,price\na,1,2\nb,2", "ends in the middle of row 3"],
    ["ends inside a character", "csv", Buffer.from("name\néé").subarray(0, -1), "line 2 is not: it is cut short"],
    ["ends inside its list", "json", '[{"name": "a"}, {"name"', "ends at record 2"],
    ["has a stray comma", "json", '[{"name": "a"},, {"name": "b"}]', "Record 2 is not valid JSON"],
    ["is no list", "json", '{"name": "a"}', "not a JSON list"],
    [
      "has an unknown field far down",
      "json",
      `[${`{"name":"${"a".repeat(80)}"},`.repeat(1000)}{"nome":"b"}]`,
      '"nome"',
    ],
    ["ends inside its root", "xml", "<r><r><name>a</name></r>", "cut short"],
    ["has entities of its own", "xml", '<!DOCTYPE r [<!ENTITY e "x">]><r><r><name>&e;</name></r></r>', "not valid XML"],
    ["is JSON by another name", "csv", '[{"name": "a"}]', "not CSV"],
    ["is text by another name", "xlsx", "name\na\nb\nc", "not XLSX"],
    ["is a workbook by another name", "csv", workbook({}), "it is a zip archive"],
    ["is another archive", "xlsx", zip({ "a.txt": "a" }), "no XLSX workbook"],
    ["is half a workbook", "xlsx", workbook({ A: "" }).then((bytes) => bytes.subarray(0, 500)), "damaged or cut short"],
    ["unpacks past the limit", "xlsx", workbook({ A: " ".repeat(400_000) }), "maxImportBytes"],
    ["is past the limit", "csv", `name\n${"a\n".repeat(2_000_000)}`, "maxImportBytes"],
    ["has an endless row", "csv", `name\n${"a".repeat(250_000)}`, "maxRequestBytes"],
  ])("that %s is refused, and nothing is saved", async (_, format, file, message) => {
    await expect(send(await file, { format, keepGoodRows: true })).rejects.toThrow(message);
    expect(await stored()).toEqual([]);
  });

  it("has its misshapen rows named, and no digit dropped", async () => {
    expect(
      faults(await send('name,count,doc\na,1,,extra\nb\n"c"d,1,\ne,1.23457E+15,[12345678901234567890]\n')),
    ).toEqual([
      expect.stringMatching(/^2 .*column D, which has no title/),
      expect.stringMatching(/^3 .*1 of the 3 cells/),
      expect.stringMatching(/^4 .*after its closing quote/),
      expect.stringMatching(/^5 count .*all its digits/),
      expect.stringMatching(/^5 doc .*would be rounded/),
    ]);
  });
});

describe("an upload", () => {
  const grpc = () => createClient(DataService, createGrpcTransport({ baseUrl: app.url }));
  const options = { dataSource: "item", format: "csv" };
  const post = (query: string, body: string) =>
    fetch(`${app.url}/dsrpc/import?dataSource=item&format=csv${query}`, { method: "POST", body });

  it("by gRPC may be split anywhere", async () => {
    async function* messages() {
      yield { options };
      for (const byte of Buffer.from("name\nCafé")) yield { data: Uint8Array.of(byte) };
    }
    expect(await grpc().import(messages())).toMatchObject({ saved: true, added: 1 });
    expect(await stored("name")).toEqual(["Café"]);
  });

  it("that is shorter than it said saves nothing", async () => {
    async function* messages() {
      yield { options: { ...options, size: 100n }, data: Buffer.from("name\na\n") };
    }
    await expect(grpc().import(messages())).rejects.toThrow("should have 100 bytes, but 7 arrived");
    expect(await stored()).toEqual([]);
  });

  it("by plain HTTP tells its outcome by its status", async () => {
    expect(await (await post("&dryRun=true", "name\na")).json()).toMatchObject({ saved: false, added: 1 });
    expect((await post("", "price\nx")).status).toBe(422);
    expect(await (await post("&dryrun=true", "name\na")).json()).toMatchObject({
      message: expect.stringContaining('Did you mean "dryRun"?'),
    });
    expect(await stored()).toEqual([]);
  });

  it("is saved though it outlasts slowRequestMs, and the server begins to close", async () => {
    const closing = await serve({ schema, limits: { slowRequestMs: 500 } });
    let finish = () => {};
    const body = new ReadableStream({
      start(controller) {
        controller.enqueue(Buffer.from("name\na\n"));
        finish = () => controller.close();
      },
    });
    const url = `${closing.url}/dsrpc/import?dataSource=item&format=csv`;
    const reply = fetch(url, { method: "POST", body, duplex: "half" });
    // Once a later call has been answered the upload has arrived, and once a slow one is dropped it is older than that.
    await fetch(`${closing.url}/health/live`);
    const slow = connect(Number(new URL(url).port), "127.0.0.1").resume();
    const headers = "host: localhost\r\ncontent-type: application/json\r\ncontent-length: 9";
    slow.write(`POST /dsrpc.v1.DataService/Execute HTTP/1.1\r\n${headers}\r\n\r\n{`);
    await once(slow, "close").catch(() => {});
    const closed = closing.close();
    finish();
    expect(await (await reply).json()).toMatchObject({ saved: true, added: 1 });
    await closed;
  });
});
