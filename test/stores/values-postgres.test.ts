import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { compareValues } from "../../src/model/values/compare-values.ts";
import { convertValue } from "../../src/model/values/convert-value.ts";
import { ValueError } from "../../src/model/values/value-error.ts";
import { arrayText } from "../../src/stores/postgres/codec/array-text.ts";
import { createCodec } from "../../src/stores/postgres/codec/create-codec.ts";
import { codecOfOid } from "../../src/stores/postgres/codec/type-of-oid.ts";
import { type Database, openDatabase } from "../../src/stores/postgres/database.ts";
import { readRecords } from "../../src/stores/postgres/sql/read-rows.ts";
import { createDatabase, type TestDatabase } from "../support/database.ts";

let scratch: TestDatabase;
let database: Database;
beforeAll(async () => {
  scratch = await createDatabase();
  await scratch.sql.unsafe(`
    ALTER DATABASE ${scratch.name} SET TimeZone = 'America/New_York';
    ALTER DATABASE ${scratch.name} SET DateStyle = 'German'`);
  database = await openDatabase(scratch.url, { poolSize: 1 });
});
afterAll(async () => {
  await database?.close();
  await scratch?.drop();
});

/** `codecFor("text[]", "box[]")` is a multiple text field over an array of boxes. */
function codecFor(type, column, settings = {}) {
  const name = column.replace("[]", "");
  return createCodec(
    { type: type.replace("[]", ""), multiple: type.endsWith("[]"), ...settings },
    { type: { name, sql: name, comparable: true }, isArray: column.endsWith("[]") },
  );
}
const printed = async (column, text) =>
  (await database.run({ text: `SELECT $1::${column}`, parameters: [text] }))[0][0];
/** Reads what `printed` gave, as a fetch does. */
const read = ({ decode, keeps }, datum) => readRecords([[datum]], [{ name: "v", index: 0, decode, keeps }])[0].v;

/** In ascending order. */
const samples = [
  ["text", "text", ["", "NULL", "Z", "a", 'x,"y\\', "{é}", "\uffff", "😀"]],
  ["integer", "int4", [-2147483648, 0, 7]],
  ["bigint", "int8", ["-9223372036854775808", "-9", "9", "10", "9007199254740992", "9007199254740993"]],
  [
    "decimal",
    "numeric",
    ["-Infinity", "-10.5", "-0.25", "0.00", "0.1", "9.10", `${"9".repeat(30)}.01`, "Infinity", "NaN"],
  ],
  ["float", "float8", ["-Infinity", -1e300, -0, 5e-324, 0.1 + 0.2, "Infinity", "NaN"]],
  ["boolean", "bool", [false, true]],
  [
    "date",
    "date",
    [
      "-infinity",
      "-004712-01-01",
      "-000043-03-15",
      "0000-02-29",
      "0001-01-01",
      "2024-03-10",
      "+012345-01-01",
      "+5874897-12-31",
      "infinity",
    ],
  ],
  ["time", "time", ["00:00:00", "13:05:00", "13:05:00.000001", "13:05:00.5", "24:00:00"]],
  ...["timestamp", "timestamptz"].map((column) => [
    "datetime",
    column,
    [
      "-infinity",
      "-000043-03-15T12:00:00.500000Z",
      "0000-01-01T00:00:00.000000Z",
      "1800-01-01T00:00:00.000000Z",
      "2024-03-10T02:30:00.120000Z",
      "2024-03-10T02:30:00.123456Z",
      "+294276-12-31T23:59:59.999999Z",
      "infinity",
    ],
  ]),
  ["binary", "bytea", ["", "AA==", "AFxcJw==", "XHg=", "/w=="]],
];

describe("a value in PostgreSQL", () => {
  it.each([...samples, ["json", "jsonb", ["1", 1e21, [], [[1], 2], { a: "12345678901234567890\\" }, true]]])(
    "comes back as it was: %s in %s, alone and in an array",
    async (type, column, values) => {
      const codec = codecFor(type, column);
      for (const value of values) {
        expect(convertValue(value, { type, multiple: false })).toEqual(value);
        expect(read(codec, await printed(column, codec.encode(value)))).toEqual(value);
      }
      const lists = codecFor(`${type}[]`, `${column}[]`);
      for (const list of [[], [null, ...values], [values, values]]) {
        expect(read(lists, await printed(`${column}[]`, lists.encode(list)))).toEqual(list);
      }
    },
  );

  it.each(samples)("compares in memory as it does there: %s in %s", async (type, column, values) => {
    const codec = codecFor(type, column);
    const rows = await database.run({
      text: `SELECT v FROM unnest($1::${column}[]) v ORDER BY v ${type === "text" ? 'COLLATE "C"' : ""}`,
      parameters: [arrayText(values.toReversed().map(codec.encode))],
    });
    expect(rows.map(([text]) => read(codec, text))).toEqual(values);
    for (const [i, a] of values.entries()) {
      const order = values.map((b) => compareValues(a, b, { type, multiple: false }));
      expect(order).toEqual(values.map((_, j) => Math.sign(i - j)));
    }
  });

  it("survives in a text array whatever its characters", async () => {
    const codec = codecFor("text[]", "text[]");
    const text = fc.string({ unit: fc.constantFrom(...'"\\,{} \n;a😀', "NULL"), maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(fc.array(fc.option(text)), async (list) => {
        expect(read(codec, await printed("text[]", codec.encode(list)))).toEqual(list);
      }),
      { seed: 1 },
    );
  });

  it("is read from bytea in the escape format too", async () => {
    const bytes = Buffer.from([92, 120, ...Array(256).keys()]).toString("base64");
    const codec = codecFor("binary", "bytea");
    await database.run({ text: "SET bytea_output = escape" });
    const text = await printed("bytea", codec.encode(bytes));
    await database.run({ text: "RESET bytea_output" });
    expect(text).toContain("\\377");
    expect(read(codec, text)).toBe(bytes);
  });
});

describe("a declared type over another column", () => {
  it.each([
    ["integer", "int8", "9007199254740991", 9007199254740991],
    ["integer", "numeric", "12.00", 12],
    ["integer", "float4", "16777216", 16777216],
    ["float", "numeric", "1.50", 1.5],
    ["decimal", "float8", "1e-7", "0.0000001"],
    ["bigint", "numeric", "1e30", `1${"0".repeat(30)}`],
    ["boolean", "int2", "1", true],
    ["boolean", "text", "false", false],
    ["text", "bool", "true", "t"],
    ["text", "int4", "-2147483648", "-2147483648"],
    ["bigint", "int4", "2147483647", "2147483647"],
    ["decimal", "int2", "-32768", "-32768"],
    ["float", "int4", "0", 0],
    ["date", "timestamp", "0044-03-15 BC", "-000043-03-15"],
    ["datetime", "date", "2024-03-10", "2024-03-10T00:00:00.000000Z"],
    ["datetime", "text", "2024-03-10T02:00:00+02:00", "2024-03-10T00:00:00.000000Z"],
    ["json", "text", '{"a": 1}', { a: 1 }],
    ["date", "jsonb", '"2024-03-10"', "2024-03-10"],
    ["text", "jsonb", "[9007199254740993]", "[9007199254740993]"],
    ["text", "int4[]", "{1,2}", "{1,2}"],
    ["integer[]", "int4[]", "[0:1]={1,2}", [1, 2]],
    ["text[]", "box[]", "{(1,1),(0,0);(2,2),(1,1)}", ["(1,1),(0,0)", "(2,2),(1,1)"]],
    ["integer[]", "jsonb", '[1, "2", null]', [1, 2, null]],
    ["integer[]", "text", "1,2", [1, 2]],
    ["text[]", "text", "", []],
  ])("reads and writes %s over %s", async (type, column, text, value) => {
    const codec = codecFor(type, column);
    expect(read(codec, await printed(column, text))).toEqual(value);
    expect(read(codec, await printed(column, codec.encode(value)))).toEqual(value);
  });

  it.each([
    ["integer", "int8", "9007199254740993"],
    ["integer", "numeric", "1.5"],
    ["float", "numeric", "0.12345678901234567890"],
    ["boolean", "int4", "2"],
    ["integer", "bool", "true"],
    ["date", "timestamptz", "2024-03-10 00:00:01"],
    ["time", "timetz", "10:00+02"],
    ["json", "text", "{"],
    ["json", "int4[]", "{}"],
    ["json", "jsonb", '{"a\\"": [9007199254740993]}'],
    ["json", "jsonb", "0.1234567890123456789"],
    ["json", "json", "[1e400]"],
  ])("refuses to read %s from the %s %s", async (type, column, text) => {
    const stored = await printed(column, text);
    expect(() => read(codecFor(type, column), stored)).toThrow(/does not fit its type/);
  });

  it.each([
    ["float", "int4", 1.5],
    ["integer", "float4", 16777217],
    ["bigint", "float8", "9007199254740993"],
    ["datetime", "date", "2024-03-10T01:00:00.000000Z"],
    ["integer[]", "int4[]", [[1], [2, 3]]],
    ["integer[]", "int4[]", [[], []]],
    ["text[]", "text", ["a,b"]],
    ["text[]", "text", ["a", null]],
    ["text[]", "text", [""]],
  ])("refuses to write %s to %s as %j", (type, column, value) => {
    expect(() => codecFor(type, column).encode(value)).toThrow(ValueError);
  });

  it("refuses elements that would merge with a long separator", () => {
    const codec = codecFor("text[]", "text", { separator: "||" });
    expect(codec.encode(["a,b", "c"])).toBe("a,b||c");
    expect(() => codec.encode(["a|", "b"])).toThrow(ValueError);
  });
});

describe("the columns of raw SQL", () => {
  it("are typed by PostgreSQL's own types", async () => {
    const rows = await database.run({
      text: "SELECT 1, 2::int8, true, '{1.50}'::numeric[], '2024-03-10'::timestamp, '1 day'::interval, '{a}'::name[]",
    });
    const values = rows.columns.map(({ type }, index) => codecOfOid(type).codec.decode(rows[0][index]));
    expect(values).toEqual([1, "2", true, ["1.50"], "2024-03-10T00:00:00.000000Z", "1 day", ["a"]]);
  });

  it("are lists only where the catalog has an array, of the same type as its element", async () => {
    const rows = await database.run({ text: "SELECT oid, typarray FROM pg_type WHERE typarray BETWEEN 1 AND 9999" });
    for (const [oid, arrayOid] of rows) {
      const { type } = codecOfOid(Number(oid));
      expect(type.multiple).toBe(false);
      expect(codecOfOid(Number(arrayOid)).type.type).toBe(type.type);
    }
    const lists = Array.from({ length: 10_000 }, (_, oid) => oid).filter((oid) => codecOfOid(oid).type.multiple);
    expect(rows.map(([, arrayOid]) => Number(arrayOid))).toEqual(expect.arrayContaining(lists));
  });
});
