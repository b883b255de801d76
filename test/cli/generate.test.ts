import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { generate } from "../../src/cli/commands/generate.ts";
import { generateCommand } from "../../src/cli/commands/project-commands.ts";
import { createClient } from "../../src/client.ts";
import { createProject } from "../support/cli.ts";
import { compile } from "../support/compile.ts";
import { serve, type TestServer } from "../support/server.ts";

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
const derived = { autoDeriveSchema: true };
const dataSources = [
  {
    id: "order",
    tableName: "hidden_table_name",
    description: "Ends a comment */ early",
    ...derived,
    fields: [
      { name: "customer", validators: [{ type: "regexp", expression: "^[^!]|hiddenRule", serverOnly: true }] },
      { name: "cost", viewRequiresRole: "hiddenRole" },
      { name: "margin", nativeName: "hidden_margin", canView: false },
      { name: "password", type: "password" },
    ],
    operationBindings: [
      { operationType: "remove", requires: false },
      { operationType: "custom", operationId: "ship", outputs: "id,status", customSQL: "SELECT 'hiddenSql'" },
      { operationType: "custom", operationId: "hiddenOperation", requires: false, customSQL: "SELECT 1" },
    ],
  },
  {
    id: "line",
    ...derived,
    fields: [{ name: "orderId", nativeName: "order_id", foreignKey: "order.id" }],
    operationBindings: [
      { operationType: "add", operationId: "toLastOrder", values: [{ fieldName: "orderId", value: "$masterId" }] },
    ],
  },
  { id: "queue", ...derived, custom: JSON.parse('{"note": "</script>"}') },
  { id: "date", tableName: "line", ...derived },
  { id: "hiddenSource", tableName: "queue", requires: false, ...derived },
] as const;
let app: TestServer;

beforeAll(async () => {
  vi.spyOn(console, "log").mockImplementation(() => {});
  vi.stubEnv("DATABASE_URL", "");
  app = await serve({
    dataSources,
    schema: `
      CREATE TYPE status AS ENUM ('open', 'shipped');
      CREATE TABLE hidden_table_name (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, customer text NOT NULL,
        status status NOT NULL DEFAULT 'open', total numeric, placed timestamptz, tags text[], cost int,
        hidden_margin int, password text);
      CREATE TABLE line (id serial PRIMARY KEY, order_id int NOT NULL, quantity int NOT NULL);
      CREATE TABLE queue ("a""b" text, "__proto__" int, PRIMARY KEY ("a""b", "__proto__"));`,
  });
});
afterAll(() => app.close());

const projectOf = (sources: readonly { id: string }[]) =>
  createProject({
    "package.json": { type: "module" },
    ...Object.fromEntries(sources.map((one) => [`${one.id}.ds.json`, one])),
  });

it("writes types under which right code compiles and wrong code does not", async () => {
  const folder = projectOf(dataSources);
  await generate(folder, { out: join(folder, "schema.ts"), database: app.database.url });
  copyFileSync(path("../support/fixtures/client-types.ts"), join(folder, "main.ts"));
  expect(compile(folder).errors).toBe("");
});

it("writes nothing that only the server may know", async () => {
  const folder = projectOf(dataSources);
  await generate(folder, { out: join(folder, "schema.ts"), database: app.database.url });
  expect(readFileSync(join(folder, "schema.ts"), "utf8").match(/hidden[A-Z_]\w+|margin/g)).toBeNull();
});

it("writes the same client with rowRules as without", async () => {
  const rowRules = [
    { roles: ["hiddenRole"], where: { "line.quantity": 7 }, message: "hiddenMessage" },
    { operations: ["fetch"], where: { customer: "$claims.hiddenClaim" } },
  ];
  const [order, line] = [{ ...dataSources[0], operationBindings: [] }, dataSources[1]];
  const child = { ...line, fields: [...line.fields, { name: "customer", includeFrom: "order.customer" }] };
  const ruled = [
    { ...order, rowRules, allowedRisks: ["ruleReadsOpenData"] },
    { ...child, rowRules: [{ via: "orderId" }] },
  ];
  const [withRules, without] = await Promise.all(
    [ruled, [order, child]].map(projectOf).map(async (folder) => {
      await generate(folder, { out: join(folder, "schema.ts"), database: app.database.url });
      return readFileSync(join(folder, "schema.ts"), "utf8");
    }),
  );
  expect(withRules).toBe(without);
});

it("writes, from a running server, a JavaScript module that works", async () => {
  const out = join(createProject(), "made", "schema.mjs");
  await generateCommand().parseAsync(["--url", app.url, "--out", out], { from: "user" });
  const db = createClient((await import(pathToFileURL(out).href)).schema, { url: app.url });
  const odd = JSON.parse('{"a\\"b": "x", "__proto__": 7}');
  expect(Object.entries(await db.source("queue").add(odd))).toEqual(Object.entries(odd));
  expect(readFileSync(out.replace(".mjs", ".d.mts"), "utf8")).toContain("export interface Order {");
});

it("needs no database when the descriptors declare every type, and knows what the server fills in", async () => {
  const key = { name: "id", type: "sequence", primaryKey: true };
  const folder = projectOf([
    {
      id: "team",
      requiresRole: "staff",
      tenantIdField: "tenant",
      fields: [
        key,
        { name: "tenant", type: "integer", required: true },
        { name: "name", type: "text", required: true },
      ],
    },
    {
      id: "post",
      fields: [key, { name: "teamId", foreignKey: "team.id" }, { name: "team", includeFrom: "team.name" }],
    },
  ] as never);
  const out = join(folder, "schema.ts");
  await generate(folder, { out });
  const text = readFileSync(out, "utf8");
  expect(text).toContain("interface Post {\n  id: number;\n  teamId: number | null;\n  team?: string | null;\n}");
  expect(text).toContain("interface TeamAdd {\n  id?: number;\n  name: string;\n}");
  expect(existsSync(join(folder, ".dsrpc"))).toBe(false);

  await generate(folder, { out, check: true });
  writeFileSync(out, "edited");
  await expect(generate(folder, { out, check: true })).rejects.toThrow("is out of date");
  await expect(generate(folder, { out: join(folder, "post.ds.json") })).rejects.toThrow("Give the name of a module");
});

it("lets an add that has a handler leave out what the handler may fill in", async () => {
  const folder = createProject({
    "note.ds.ts": `export default {
      id: "note",
      fields: [{ name: "id", type: "sequence", primaryKey: true }, { name: "text", type: "text", required: true }],
      operationBindings: [{ operationType: "add", handler: (_request, { runDefault }) => runDefault() }],
    };`,
  });
  await generate(folder, { out: join(folder, "schema.ts") });
  expect(readFileSync(join(folder, "schema.ts"), "utf8")).toContain("values: Partial<NoteAdd>");
});

it("has written the example's schema from the order desk as it is now", async () => {
  const out = path("../../examples/node-client/schema.ts");
  await expect(generate(path("../../examples/order-desk"), { out, check: true })).resolves.toBeUndefined();
});
