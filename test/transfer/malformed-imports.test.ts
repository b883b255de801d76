import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { workbookParts, zip } from "../support/fixtures/workbook.ts";
import { serve, type TestServer } from "../support/server.ts";
import { formats, type TransferClient, transferClient } from "../support/transfer.ts";

const schema = `
  CREATE TABLE maker (id int PRIMARY KEY, name text);
  INSERT INTO maker VALUES (1, 'Acme');
  CREATE TABLE item (id int PRIMARY KEY, maker_id int REFERENCES maker, name text, price numeric, weight float8,
    day date, at timestamptz, active bool, doc jsonb, tags text[], bytes bytea);
  CREATE TABLE sample (LIKE item);
  INSERT INTO sample SELECT n, 1, 'Café "' || n || '", =x', n * 1.25, 0.5, '2026-01-31', '2026-01-31 13:05Z', true,
    '{"a": [1]}', '{a,b}', '\\x00ff' FROM generate_series(1, 3) n`;

const runs = { seed: 8, numRuns: 30, endOnFailure: true };

let app: TestServer;
let client: TransferClient;
const samples = {} as Record<(typeof formats)[number], Buffer>;

beforeAll(async () => {
  app = await serve({ schema });
  client = await transferClient(app.url);
  for (const format of formats) samples[format] = await client.bytes("sample", { format });
});
afterAll(() => app.close());

/** The file is saved whole, or has its bad rows named, or is refused in words. The last two save nothing. */
async function expectClearOutcome(format: string, file: string | Uint8Array) {
  const outcome = await client.send("item", file, { format, timeZone: "Europe/Paris" }).catch((error) => error);
  const { count } = await app.sql`DELETE FROM item`;
  expect(app.logs.splice(0).filter(({ level }) => level === "error")).toEqual([]);
  if (outcome instanceof Error) {
    expect(outcome).toMatchObject({ code: "invalid_argument", message: expect.stringMatching(/Nothing was saved\.$/) });
    expect(count).toBe(0);
    return "refused";
  }
  expect(outcome).toMatchObject({ saved: outcome.rejected.length === 0, added: count });
  for (const { errors } of outcome.rejected) expect(errors[0].message).toMatch(/\w+ \w+/);
  return outcome.saved ? "saved" : "rejected";
}

const marks = [...`"',;\t\r\n\0\x1a\\<>&/=[]{}:-. \uFEFF😀`, "</", "<!--", "<![CDATA[", "&#0;", "\\ud800", "sep=;\n"];
const oddValues = [
  ...["", " ", "-1", "0.5", "1,234", "1e400", "1e999999999", "9".repeat(40), "0x10", "NaN", "null", "__proto__"],
  ...["0000-00-00", "99999-01-01", "0001-01-01 00:00", "9999-12-31 24:00", "2026-03-29 02:30", "31/02/26", "25:61"],
  ...["\0", "\ud800", "_x0000_", "_xD800_", "[[1], 2]", '["\\u0000"]', '{"\\ud800": 1}', "\\x0", "ZZZZZZZZ9"],
];

/** Up to three places where some units are cut out and others are put in. */
const edits = fc.array(
  fc.record({ at: fc.noBias(fc.nat()), cut: fc.constantFrom(0, 1, 9), put: fc.constantFrom(...marks, ...oddValues) }),
  { minLength: 1, maxLength: 3 },
);
type Edits = typeof edits extends fc.Arbitrary<infer T> ? T : never;

const withBytesChanged = (file: Buffer, changes: Edits) =>
  changes.reduce((bytes, { at, cut, put }) => {
    const start = at % bytes.length;
    return Buffer.concat([bytes.subarray(0, start), Buffer.from(put, "latin1"), bytes.subarray(start + cut)]);
  }, file);

/** Leaves the markup as it is, so that the file gets past its parser. */
const withWordsChanged = (text: string, words: RegExp, changes: Edits) => {
  const count = text.match(words)?.length ?? 1;
  let index = -1;
  return text.replace(words, (word) => {
    index++;
    return changes.find(({ at }) => at % count === index)?.put ?? word;
  });
};

describe.each(formats)("a file in %s", (format) => {
  it("with some bytes changed gets a clear answer", async () => {
    expect(await expectClearOutcome(format, samples[format])).toBe("saved");
    const property = fc.asyncProperty(edits, async (changes) => {
      await expectClearOutcome(format, withBytesChanged(samples[format], changes));
    });
    await fc.assert(property, runs);
  });

  it("made of any bytes gets a clear answer", async () => {
    const property = fc.asyncProperty(fc.nat(8), fc.uint8Array({ maxLength: 200 }), async (kept, bytes) => {
      await expectClearOutcome(format, Buffer.concat([samples[format].subarray(0, kept), bytes]));
    });
    await fc.assert(property, { ...runs, numRuns: 10 });
  });
});

// CSV has no end mark.
it.each(["xlsx", "json", "xml"] as const)("refuses a file in %s wherever it is cut short", async (format) => {
  const property = fc.asyncProperty(fc.noBias(fc.nat(samples[format].length - 3)), async (length) => {
    expect(await expectClearOutcome(format, samples[format].subarray(0, length))).toBe("refused");
  });
  await fc.assert(property, { ...runs, numRuns: 10 });
});

it("names the rows of a sound file whose cells hold odd values, in a field of any type", async () => {
  const fields = ["maker_id", "name", "price", "weight", "day", "at", "active", "doc", "tags", "bytes"];
  for (const field of fields) {
    const records = oddValues.map((value, id) => ({ id, [field]: value }));
    await expectClearOutcome("json", JSON.stringify(records));
    const lines = oddValues.map((value, id) => `${id},"${value.replaceAll('"', '""')}"`);
    expect(await expectClearOutcome("csv", `id,${field}\n${lines.join("\n")}`)).toBe("rejected");
  }
});

it.each(["doc", "tags"])("names a row whose %s is nested without end", async (field) => {
  const deep = "[".repeat(20_000) + "]".repeat(20_000);
  expect(await expectClearOutcome("json", `[{"id": 1, "${field}": ${deep}}]`)).toBe("rejected");
});

describe("a sound archive", () => {
  const titles = ["id", "name", "day", "active", "price"];
  const sheet = `<row r="1">${titles.map((_, at) => `<c t="s"><v>${at}</v></c>`).join("")}</row>
    <row r="2"><c r="A2"><v>1</v></c><c r="B2" t="inlineStr"><is><t>a</t></is></c><c r="C2" s="1"><v>46115</v></c>
    <c r="D2" t="b"><v>1</v></c><c r="E2" s="2"><f>A2</f><v>1.5</v></c></row>`;
  const parts = workbookParts({ Items: sheet }, titles);
  const sheetPath = "xl/worksheets/0.xml";

  it("whose parts hold odd values gets a clear answer", async () => {
    expect(await expectClearOutcome("xlsx", await zip(parts))).toBe("saved");
    const paths = fc.oneof(fc.constant(sheetPath), fc.constantFrom(...Object.keys(parts)));
    const property = fc.asyncProperty(paths, edits, async (path, changes) => {
      const changed = withWordsChanged(parts[path], /(?<==")[^"]+|(?<=>)[^<\s]+/g, changes);
      await expectClearOutcome("xlsx", await zip({ ...parts, [path]: changed }));
    });
    await fc.assert(property, runs);
  });

  it.each([
    ["a row with the number of an earlier one", '<row r="2">', '<row r="1">', "refused"],
    ["a row with no whole number", '<row r="2">', '<row r="2.5">', "refused"],
    ["two cells in one place", 'r="E2"', 'r="B2"', "refused"],
    ["a cell outside the rows", /<\/row>(?=<\/sheetData>)/, '</row><c r="F2"><v>1</v></c>', "refused"],
    ["a truth that is none", 't="b"><v>1', 't="b"><v>perhaps', "rejected"],
  ])("with %s is not read in part", async (_, found, put, outcome) => {
    const file = await zip({ ...parts, [sheetPath]: parts[sheetPath].replace(found, put) });
    expect(await expectClearOutcome("xlsx", file)).toBe(outcome);
  });
});
