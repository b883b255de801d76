import { readFileSync } from "node:fs";
import * as orm from "drizzle-orm";
import * as pgCore from "drizzle-orm/pg-core";
import { createJiti } from "jiti";
import { expect, it, onTestFinished } from "vitest";
import * as drizzle from "../../src/drizzle.ts";
import * as dsrpc from "../../src/index.ts";
import { checkOptions } from "../../src/server/check-options.ts";
import { add, column, custom, fetchOf, records, statuses, update } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const virtualModules = { dsrpc, "dsrpc/drizzle": drizzle, "drizzle-orm": orm, "drizzle-orm/pg-core": pgCore };
const jiti = createJiti(import.meta.url, { virtualModules, fsCache: false, moduleCache: false });

/** The default export of each example on a page. */
function examples(page: string) {
  const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), "utf8");
  return [...text.matchAll(/```ts\n(.*?)```/gs)].map(
    ([, code], index) => jiti.evalModule(code, { filename: `/${page}-${index}.ts` }).default,
  );
}

async function start(options) {
  const server = await serve(options);
  onTestFinished(server.close);
  return (...requests) => server.execute(requests);
}

it("runs the examples of custom stores", async () => {
  const run = await start({ dataSources: examples("custom-stores") });
  await records(run(update("rate", { currency: "JPY", dollars: "2" })));
  expect(statuses(await run(update("rate", { currency: "EUR", dollars: "3" })))).toEqual(["invalidRequest"]);
  expect(await column("dollars", run(fetchOf("rate", { sortBy: ["-dollars"] })))).toEqual(["2", "1.08"]);
  expect(await column("id", run(add("colour", { name: "blue" })))).toEqual([3]);
});

it("runs the example of Drizzle", async () => {
  const run = await start({ dataSources: examples("drizzle"), createMissingTables: true });
  await records(run(add("list", { name: "Home" }), add("task", { listId: 1 }), custom("list", "finish", { id: 1 })));
  expect(await records(run(fetchOf("task")))).toEqual([{ id: 1, listId: 1, done: true, listName: "Home" }]);
});

it("runs the example of a generator", async () => {
  const schema = "CREATE TABLE sales_2026 AS SELECT 1 AS id; CREATE TABLE sales_secret AS SELECT 1 AS id";
  const run = await start({ ...examples("dynamic-sources")[0], schema });
  expect(await records(run(fetchOf("sales_2026")))).toEqual([{ id: 1 }]);
  expect(statuses(await run(fetchOf("sales_secret")))).toEqual(["invalidRequest"]);
});

it("accepts the example of several databases", () => {
  expect(() => checkOptions({ ...examples("databases")[0], database: "postgres://main" })).not.toThrow();
});
