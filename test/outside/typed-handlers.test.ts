import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { generate } from "../../src/cli/commands/generate.ts";
import { declarationsOf, loadProject } from "../../src/cli/project/load-project.ts";
import { createClient } from "../../src/client.ts";
import { clientIn } from "../../src/index.ts";
import { createProject } from "../support/cli.ts";
import { compile } from "../support/compile.ts";
import { createDatabase, type TestDatabase } from "../support/database.ts";
import { docExample } from "../support/doc-example.ts";
import { custom, first, records } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const schema = `
  CREATE TABLE invoice (id int PRIMARY KEY, status text NOT NULL DEFAULT 'draft', owner text);
  CREATE TABLE letter (id serial PRIMARY KEY, "invoiceId" int NOT NULL REFERENCES invoice, copies int CHECK (copies < 9), cost int);
  INSERT INTO invoice (id, owner) VALUES (1, 'al'), (2, 'al'), (3, 'bo');`;

const letter = {
  id: "letter",
  autoDeriveSchema: true,
  fields: [{ name: "cost", viewRequiresRole: "clerk" }],
  operationBindings: [
    { operationType: "add", requiresRole: "clerk" },
    { operationType: "custom", operationId: "free", customSQL: "SELECT 1" },
    {
      operationType: "custom",
      operationId: "total",
      input: [],
      output: [{ name: "cost", type: "integer", required: true }],
      customSQL: "SELECT 1 AS cost",
    },
  ],
};

const main = `
  import { clientIn, type HandlerContext } from "dsrpc";
  import { createClient } from "dsrpc/client";
  import "./invoice.ds.ts";
  import { type Sources, schema } from "./schema.ts";

  const db = createClient(schema, { url: "" });
  const sent = await db.invoice.call("send", { id: 1 });
  sent.records[0].letterId satisfies number;
  await db.letter.call("free");
  await db.letter.call("free", { anything: 1 });
  const total = await db.letter.call("total");
  await db.invoice.fetch({ where: { status: { search: "draft" } } });
  await db.queue((q) => q.letter.get(q.invoice.call("send", { id: q.invoice.get(1).id }).at(0).letterId));
  await createClient({ dataSources: [], supportsIdempotency: false }, { url: "" }).source("any").call("thing");
  // @ts-expect-error
  await db.invoice.call("send", { idd: 1 });
  // @ts-expect-error
  await db.invoice.call("send", { id: 1, idd: 1 });
  // @ts-expect-error
  await db.invoice.call("send", { id: "one" });
  // @ts-expect-error
  await db.invoice.call("send");
  // @ts-expect-error
  await db.letter.call("total", { id: 1 });
  // @ts-expect-error
  sent.records[0].status;
  // @ts-expect-error: only clerks get it
  total.records[0].cost satisfies number;
  // @ts-expect-error
  await db.invoice.fetch({ where: { id: { search: "1" } } });

  declare const context: HandlerContext;
  const inside = clientIn<Sources>(context);
  (await inside.source("invoice").fetch({ include: { letter: true } })).records[0].letter[0].id satisfies number;
  await clientIn(context).source("closed").add({ any: 1 });
  // @ts-expect-error
  inside.source("invoicee");
  // @ts-expect-error
  await inside.invoice.update(1, { statuss: "sent" });
  // @ts-expect-error
  await inside.invoice.call("send", { idd: 1 });
  // @ts-expect-error: it is no call of its own
  await inside.invoice.remove(1, { idempotencyKey: "k" });`;

let database: TestDatabase;
beforeAll(async () => {
  vi.spyOn(console, "log").mockImplementation(() => {});
  database = await createDatabase(schema);
});
afterAll(() => database?.drop());

async function generated() {
  const folder = createProject({
    "package.json": { type: "module" },
    "invoice.ds.ts": docExample("operations.md", "typescript"),
    "letter.ds.json": letter,
  });
  const out = join(folder, "schema.ts");
  expect(existsSync(out)).toBe(false);
  await generate(folder, { out, database: database.url });
  return folder;
}

async function start(dataSources: readonly object[]) {
  const app = await serve({ database: database.url, dataSources });
  onTestFinished(app.close);
  return app;
}

it("types calls and handlers, in a project that imports the file before it is written", async () => {
  const folder = await generated();
  writeFileSync(join(folder, "main.ts"), main);
  expect(compile(folder, ["invoice.ds.ts"]).errors).toBe("");
}, 120_000);

it("runs the manual's handler as one transaction", async () => {
  const folder = await generated();
  const app = await start(declarationsOf(await loadProject(folder)).descriptors.map(({ descriptor }) => descriptor));
  const db = createClient((await import(pathToFileURL(join(folder, "schema.ts")).href)).schema, { url: app.url });

  await expect(db.invoice.call("send", { id: 1, copies: 9 })).rejects.toMatchObject({ status: "validationError" });
  expect(await db.invoice.get(1)).toMatchObject({ status: "draft" });
  const made = await db.queue((q) => q.letter.get(q.invoice.call("send", { id: 1 }).at(0).letterId));
  expect(made).toMatchObject({ invoiceId: 1, copies: 1 });
  await expect(db.invoice.call("send", { id: 1 })).rejects.toThrow("Only a draft can be sent.");
});

it("keeps to the caller's rules, and fails the queue for a write that nobody awaits", async () => {
  const handlers = {
    async list(_, context) {
      const ids = async (options) =>
        (await clientIn(context, options).invoice.fetch({ sortBy: ["id"] })).records.map(({ id }) => id);
      return {
        records: [{ own: await ids(), other: await ids({ as: { id: "bo" } }), all: await ids({ as: "server" }) }],
      };
    },
    careless(_, context) {
      const db = clientIn(context);
      db.invoice.update(2, { status: "lost" });
      db.letter.add({ invoiceId: 2 });
    },
    misspelt: (_, context) => clientIn(context).source("invoicee").fetch(),
  };
  const operationBindings = Object.entries(handlers).map(([operationId, handler]) => ({
    operationType: "custom",
    operationId,
    handler,
  }));
  const invoice = { id: "invoice", autoDeriveSchema: true, ownerIdField: "owner" };
  const app = await start([invoice, letter, { id: "desk", serverType: "generic", operationBindings }]);
  const call = (name: string) => app.execute([custom("desk", name)], { as: { id: "al" } });

  expect(await records(call("list"))).toEqual([{ own: [1, 2], other: [3], all: [1, 2, 3] }]);
  expect(await first(call("careless"))).toMatchObject({ status: "authorizationFailure" });
  expect(await database.sql`SELECT status FROM invoice WHERE id = 2`).toEqual([{ status: "draft" }]);
  expect(await first(call("misspelt"))).toMatchObject({ reason: "internal" });
  expect(app.logs.at(-1).details.err.message).toContain('Did you mean "invoice"?');
});
