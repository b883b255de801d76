import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { createServer } from "../../src/index.ts";
import { add } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
const table = (id: string, fields = []) => ({ id, autoDeriveSchema: true, fields });

beforeAll(async () => {
  app = await serve({
    schema: `
      CREATE TABLE parent (id serial PRIMARY KEY, code text NOT NULL UNIQUE DEFAULT 'none', big bigserial, maybe int, secret int NOT NULL DEFAULT 7);
      CREATE TABLE child (
        id serial PRIMARY KEY, parent int REFERENCES parent, code text, short varchar(2), big bigint, small int2,
        checked int, locked int, needed text DEFAULT 'x', n int
      );`,
    dataSources: [
      table("parent", [{ name: "secret", canView: false }]),
      table("child", [
        { name: "checked", validators: [{ type: "integerRange", max: 1 }] },
        { name: "locked", canSave: false },
        { name: "needed", required: true },
        { name: "parentCode", includeFrom: "parent.code" },
      ]),
    ],
  });
});
afterAll(() => app.close());

const link = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.constantFrom(["parent", "id"], ["code", "code"], ["big", "big"], ["small", "id"], ["needed", "code"]),
  },
  {
    weight: 1,
    arbitrary: fc.tuple(
      fc.constantFrom("parent", "code", "short", "big", "checked", "locked", "id"),
      fc.constantFrom("id", "code", "big", "maybe", "secret"),
    ),
  },
);
const parents = fc.array(fc.option(fc.constantFrom("", "a", "it's", "ab  ", "7"), { nil: undefined }), {
  minLength: 1,
  maxLength: 3,
});
const children = fc.array(
  fc.tuple(fc.array(fc.tuple(link, fc.nat(2)), { maxLength: 2 }), fc.integer({ min: 1, max: 3 }), fc.boolean()),
  { maxLength: 3 },
);

// A request that is no add rules the chain out, so the same queue can be run both ways.
it("gives a queue of adds the same outcome as a chain, alone or under a key, as step by step", async () => {
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(parents, children, async (codes, kinds) => {
      const requests = [
        ...codes.map((code) => add("parent", code === undefined ? {} : { code })),
        ...kinds.flatMap(([links, copies, numbered]) => {
          const references = Object.fromEntries(
            links.map(([[name, field], at]) => [name, { request: at % codes.length, field }]),
          );
          return Array.from({ length: copies }, (_, n) => add("child", numbered ? { n } : {}, { references }));
        }),
      ];
      const run = async (more: object) => {
        await app.sql`TRUNCATE parent, child RESTART IDENTITY`;
        const { queueStatus, responses } = await app.server.execute({ requests, ...more }, { as: "anonymous" });
        const result = { queueStatus, responses: responses.slice(0, requests.length) };
        return {
          result,
          parents: await app.sql`TABLE parent ORDER BY id`,
          children: await app.sql`TABLE child ORDER BY id`,
        };
      };
      const stepwise = await run({ requests: [...requests, { dataSource: "parent", operationType: "fetch" }] });
      outcomes.add(stepwise.result.queueStatus);
      expect(await run({})).toEqual(stepwise);
      expect(await run({ idempotencyKey: randomUUID() })).toEqual(stepwise);
    }),
    { seed: 7, numRuns: 120 },
  );
  expect([...outcomes]).toEqual(
    expect.arrayContaining(["success", "validationError", "invalidRequest", "authorizationFailure"]),
  );
});

// The key's column and its default, the column that takes it, and what is declared of both fields.
it.each([
  ["int4 DEFAULT 7", "int8", { type: "integer" }],
  ["int4 DEFAULT 70000", "int2", {}],
  ["int4 DEFAULT 16777217", "float4", { type: "integer" }],
  ["int8 DEFAULT 9007199254740993", "int8", { type: "integer" }],
  ["int8 DEFAULT 12", "jsonb", { type: "bigint" }],
  ["text DEFAULT '007'", "text", { type: "integer" }],
  ["text DEFAULT ''", "text", {}],
  ["text DEFAULT ''", "text", { required: true }],
  ["text DEFAULT 'too long'", "text", { length: 3 }],
  ["inet DEFAULT '10.0.0.1'", "text", {}],
  ["bool DEFAULT true", "text", { type: "text" }],
  ["uuid DEFAULT '00000000-0000-0000-0000-000000000001'", "uuid", { required: true }],
  ["uuid", "uuid", { length: 32 }, { id: "0".repeat(32) }],
])("passes a key of %s to a column of %s with %j as a step would", async (key, column, declared, given = {}) => {
  await app.sql.unsafe(
    `DROP TABLE IF EXISTS p, c; CREATE TABLE p (id ${key} PRIMARY KEY); CREATE TABLE c (p ${column})`,
  );
  const server = await createServer({
    database: app.database.url,
    log: { info() {}, warn() {}, error() {} },
    dataSources: [table("p", [{ name: "id", ...declared }]), table("c", [{ name: "p", ...declared }])],
  });
  onTestFinished(() => server.close());
  const requests = [add("p", given), add("c", {}, { references: { p: { request: 0, field: "id" } } })];
  const run = async (more: object) => {
    await app.sql`TRUNCATE p, c`;
    const { responses } = await server.execute({ requests, ...more });
    return { responses: responses.slice(0, 2), stored: [...(await app.sql`SELECT p::text FROM c`)] };
  };
  const stepwise = await run({ requests: [...requests, { dataSource: "c", operationType: "fetch" }] });
  expect(await run({})).toEqual(stepwise);
  expect(await run({ idempotencyKey: randomUUID() })).toEqual(stepwise);
});
