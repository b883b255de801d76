import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { memoryStore } from "../../src/index.ts";
import { storeOperators } from "../../src/model/custom-store.ts";
import { createProject } from "../support/cli.ts";
import { listStore, pagingStore } from "../support/peers/list-store.ts";
import { add, column, custom, fetchOf, first, records } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const fields = [
  { name: "id", type: "integer", primaryKey: true },
  { name: "name", type: "text" },
];
const names = [null, "", "a", "A", "ab", "b_", "b%c", "c\\", "bc"];
const words = names.map((name, id) => ({ id, name }));
let stall: () => void;
const stalling = {
  operationType: "custom",
  operationId: "stall",
  async handler(_, { run }) {
    await run(add("kept", { id: 50 }));
    stall();
    await new Promise(() => {});
  },
};

let server: TestServer;
beforeAll(async () => {
  server = await serve({
    createMissingTables: true,
    dataSources: [
      { id: "table", fields },
      { id: "paged", fields, store: pagingStore({ paged: words }) },
      { id: "final", fields, store: listStore() },
      { id: "kept", fields, store: memoryStore(), operationBindings: [stalling] },
    ],
  });
  await records(server.execute(words.map((word) => add("table", word))));
});
afterAll(() => server.close());

it("hands a store only criteria that mean what they mean to PostgreSQL", async () => {
  const operators = [...storeOperators, "notEqual", "notInSet", "isBlank", "matchesPattern", "iNotContains"];
  const value = fc.constantFrom(...names, "_", "%", "\\", "*b");
  const criterion = fc.tuple(fc.constantFrom(...operators), value, value).map(([operator, one, other]) => ({
    fieldName: "name",
    operator,
    value: /Null|Blank/.test(operator) ? undefined : /Set/.test(operator) ? [one, other] : one,
  }));
  const request = fc.record({
    criteria: fc.record({
      operator: fc.constantFrom("and", "and", "or", "not"),
      criteria: fc.array(criterion, { minLength: 1, maxLength: 2 }),
    }),
    strictSQLFiltering: fc.boolean(),
    startRow: fc.nat(2),
  });
  const agrees = async (asked) => {
    const { responses } = await server.server.execute({ requests: [fetchOf("table", asked), fetchOf("paged", asked)] });
    expect(responses[0].status).toBe("success");
    expect(responses[1]).toEqual(responses[0]);
  };
  await fc.assert(fc.asyncProperty(request, agrees), { seed: 9, numRuns: 300 });
});

it("undoes what a caller who left had written, and lets the next writer in", async () => {
  const leaving = new AbortController();
  stall = () => leaving.abort();
  const stalled = server.server.execute({ requests: [custom("kept", "stall")] }, { signal: leaving.signal });
  await expect(stalled).rejects.toThrow();
  expect((await first(server.execute([add("kept", { id: 50 })])))?.status).toBe("success");
});

it("imports into a store and exports from it, all or nothing only where it can roll back", async () => {
  const folder = createProject({ "good.csv": "id,name\n1,a\n2,b\n", "twice.csv": "id,name\n3,c\n3,d\n" });
  const load = (file, dataSource, options = {}) =>
    server.server.importFromFile(join(folder, file), { dataSource, ...options });
  const few = fetchOf("kept", { match: { id: [1, 2, 3] } });
  await load("good.csv", "kept");
  await load("twice.csv", "kept");
  expect(await column("id", server.execute([few]))).toEqual([1, 2]);
  await load("twice.csv", "kept", { keepGoodRows: true });
  await server.server.exportToFile(join(folder, "out.csv"), few);
  expect(readFileSync(join(folder, "out.csv"), "utf8")).toMatch(/1,a\s+2,b\s+3,c\s*$/);

  await expect(load("twice.csv", "final")).rejects.toThrow(/cannot undo it/);
  expect(await records(server.execute([fetchOf("final")]))).toEqual([]);
});
