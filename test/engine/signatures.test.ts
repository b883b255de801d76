import { afterAll, beforeAll, expect, it } from "vitest";
import { createServer, sql } from "../../src/index.ts";
import { quiet } from "../support/live.ts";
import { custom, fetchOf, first, records } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE invoice (id int PRIMARY KEY, total numeric, cost int, sender text, note text DEFAULT 'n');
  INSERT INTO invoice VALUES (1, 10, 7, NULL)`;

const operation = (operationId: string, rest: object) => ({ operationType: "custom", operationId, ...rest });
const echo = ({ values }) => ({ records: [{ values }] });
const id = { name: "id", type: "integer", required: true };
const exists = async (value, _, { run }) =>
  (await run(fetchOf("invoice", { match: { id: value } }))).records.length > 0 || "No such invoice";

const operationBindings = [
  operation("send", {
    input: [
      { ...id, validators: [{ type: "custom", condition: exists }] },
      { name: "copies", type: "integer", defaultValue: 1, validators: [{ type: "integerRange", min: 1 }] },
      { name: "by", type: "enum", valueMap: ["mail", "post"] },
      {
        name: "to",
        multiple: true,
        fields: [
          { name: "name", required: true },
          { name: "land", defaultValue: "NL" },
        ],
      },
      { name: "total", type: "boolean" },
    ],
    values: [{ fieldName: "sender", value: "desk" }],
    handler: echo,
  }),
  operation("ping", { input: [], output: [], handler: echo }),
  operation("free", { handler: echo }),
  operation("report", {
    output: [
      { name: "count", type: "integer", required: true },
      { name: "at", type: "datetime" },
      { name: "notes", multiple: true, required: true, defaultValue: [] },
      { name: "cost", type: "integer", required: true },
      { name: "best", fields: [{ name: "price", type: "decimal" }] },
    ],
    handler: ({ values }) => ({
      records: [{ count: "3", cost: 7, extra: 1, best: { price: 1.5, extra: 1 }, ...values }],
    }),
  }),
  operation("raise", {
    input: [id, { name: "by", type: "decimal", required: true }],
    output: [{ name: "doubled", type: "integer" }, { name: "note" }],
    customSQL: ({ values, defaultWhereClause }) =>
      sql`UPDATE invoice SET total = total + ${values.by} WHERE ${defaultWhereClause} RETURNING *, total * 2 AS doubled`,
  }),
  operation("wrapped", {
    input: [id],
    output: [{ name: "sum", type: "integer" }],
    customSQL: ({ values }) => sql`SELECT ${values.id}::int + ${values.more}::int AS part`,
    async handler(request, { runDefault }) {
      const { records } = await runDefault({ ...request, values: { ...request.values, more: 2 } });
      return { records: [{ sum: records[0].part }] };
    },
  }),
];
const invoice = {
  id: "invoice",
  fields: [{ name: "id" }, { name: "total" }, { name: "sender" }, { name: "cost", viewRequiresRole: "boss" }],
};

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, dataSources: [{ ...invoice, operationBindings }] });
});
afterAll(() => app?.close());

const boss = { as: { id: "bo", roles: ["boss"] } };
const call = (name: string, values?: object, rest = {}, options = {}) =>
  app.execute([{ ...custom("invoice", name, values), ...rest }], options);
const faultsOf = async (result) => (await first(result)).errors?.map(({ field, message }) => `${field}: ${message}`);

it("gives a handler its arguments converted, with their defaults and the binding's values", async () => {
  expect(await records(call("send", { id: "1", total: "true", to: [{ name: 5 }] }))).toEqual([
    { values: { id: 1, copies: 1, total: true, to: [{ name: "5", land: "NL" }], sender: "desk" } },
  ]);
});

it("reports all that is wrong with the arguments at once", async () => {
  expect(await faultsOf(call("send", { id: 9, copies: 0, by: "fax", to: [{ nam: "x" }], idd: 1, cost: 1 }))).toEqual([
    expect.stringMatching(/^copies: /),
    expect.stringMatching(/^by: /),
    expect.stringMatching(/^to\[0\].name: /),
    "to[0].nam: Is not a field",
    'idd: Is not an argument. Did you mean "id"?',
    "cost: Is not an argument",
    "id: No such invoice",
  ]);
  expect(await faultsOf(call("raise"))).toEqual([expect.stringMatching(/^id: /), expect.stringMatching(/^by: /)]);
  expect(await faultsOf(call("ping", { a: 1 }))).toEqual(["a: Is not an argument"]);
});

it("judges an argument that an earlier response supplies", async () => {
  const chained = (name: string, field: string) =>
    app.execute([fetchOf("invoice"), { ...custom("invoice", "send"), references: { [name]: { request: 0, field } } }]);
  expect(await records(chained("id", "id"))).toMatchObject([{ values: { id: 1 } }]);
  await expect(records(chained("id", "total"))).rejects.toThrow("No such invoice");
  await expect(records(chained("idd", "id"))).rejects.toThrow("idd: Is not an argument");
});

it("leaves an operation that declares neither as it is", async () => {
  expect(await records(call("free", { id: "1", idd: "1" }))).toEqual([{ values: { id: 1, idd: "1" } }]);
});

it("returns just the output, converted, and without what the caller may not see", async () => {
  const shown = { count: 3, at: null, notes: [], best: { price: "1.5" } };
  expect(await records(call("report"))).toEqual([shown]);
  expect(await records(call("report", {}, {}, boss))).toEqual([{ ...shown, cost: 7 }]);
  expect(await records(call("report", {}, { outputs: ["count"] }))).toEqual([{ count: 3 }]);
  for (const rest of [{ outputs: ["cost"] }, { outputs: ["id"] }, { additionalOutputs: ["n!id"] }])
    expect(await first(call("report", {}, rest))).toMatchObject({ status: "invalidRequest" });
});

it("fails a result that does not fit, and rolls its statement back", async () => {
  expect(await first(call("report", { count: null }))).toMatchObject({ reason: "internal" });
  expect(await records(call("raise", { id: 1, by: 1 }, { outputs: ["doubled", "note"] }))).toEqual([
    { doubled: 22, note: "n" },
  ]);
  expect(await first(call("raise", { id: 1, by: "0.1" }))).toMatchObject({ reason: "internal" });
  expect(app.logs.at(-1).details.err.message).toMatch(/"raise" of "invoice" returned does not fit its output. doubled/);
  expect(await app.sql`SELECT total::int FROM invoice`).toEqual([{ total: 11 }]);
});

it("holds a handler's default to neither", async () => {
  expect(await records(call("wrapped", { id: 1 }))).toEqual([{ sum: 3 }]);
});

it("describes both, as far as the caller may know them", async () => {
  const described = async (name: string, options = {}) =>
    (await app.describe([], options)).dataSources[0].operations.find(({ operationId }) => operationId === name);
  expect((await described("send")).input.slice(0, 2)).toMatchObject([
    { name: "id", type: "integer", required: true, validators: [] },
    { name: "copies", defaultValue: 1, validators: [{ type: "integerRange" }] },
  ]);
  expect(await described("ping")).toMatchObject({ input: [], output: [] });
  expect(await described("free")).toMatchObject({ input: undefined, output: undefined });
  expect((await described("report")).output.map(({ name }) => name)).not.toContain("cost");
  expect((await described("report", boss)).output.map(({ name }) => name)).toContain("cost");
});

it.each([
  [{ operationType: "fetch", input: [] }, 'input has no use in an operation of the type "fetch"'],
  [{ output: [], outputs: "id" }, "outputs cannot be combined with output"],
  [{ input: [id, id] }, 'input[1] declares the field "id" a second time'],
  [{ input: [{ name: "a", type: "integr" }] }, 'Did you mean "integer"'],
  [{ input: [{ name: "a", type: "integer", defaultValue: "x" }] }, "input[0].defaultValue has"],
  [{ input: [{ name: "a", type: "creator" }] }, "is for a stored field"],
  [
    { output: [{ name: "a", fields: [{ name: "b", viewRequiresRole: "x" }] }] },
    "has no meaning in an operation's output",
  ],
  [{ input: [{ name: "a", validators: [{ type: "isUnique" }] }] }, "has isUnique, which cannot run here"],
  [{ input: [{ name: "a", validators: [{ type: "matchesField", otherField: "id" }] }] }, 'not a field of "input"'],
  [{ input: [id], values: [{ fieldName: "id", value: 1 }] }, "is an argument that the binding's values replace"],
])("refuses %j at the start", async (binding, problem) => {
  const dataSources = [{ ...invoice, operationBindings: [operation("x", { handler: echo, ...binding })] }];
  await expect(createServer({ database: app.database.url, log: quiet, dataSources })).rejects.toThrow(problem);
});
