import { expect, it } from "vitest";
import { createEngine } from "../../src/engine/engine.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { defaultLimits } from "../../src/model/runtime/limits.ts";
import { memoryStore } from "../../src/stores/memory/memory-store.ts";
import { createRoutingStore } from "../../src/stores/routing/routing-store.ts";
import { add, column, fetchOf, first, records, statuses, update } from "../support/requests.ts";

/** An engine with no database, as a browser has. */
function open(seed = [{ id: 5, name: "Tea", stock: 0 }]) {
  const store = memoryStore({ item: seed });
  const fields = [
    { name: "id", type: "sequence", primaryKey: true },
    { name: "name", validators: [{ type: "isUnique" }] },
    { name: "stock", type: "integer" },
  ];
  const restock = async (_, { run }) => {
    const { records } = await run(update("item", { id: 5 }));
    await run(update("item", { id: 5, stock: records[0].stock + 1 }));
  };
  const descriptors = [
    {
      id: "item",
      store,
      fields,
      operationBindings: [{ operationType: "custom", operationId: "more", handler: restock }],
    },
    { id: "heir", inheritsFrom: "item" },
  ].map((descriptor) => ({ file: descriptor.id, descriptor }));
  const settings = { limits: defaultLimits, log: { info() {}, warn() {}, error() {} } };
  const engine = createEngine({
    ...settings,
    catalog: checkProject({ descriptors }),
    store: createRoutingStore(settings),
    requiresAuthentication: false,
    hash: () => Promise.reject(new Error("No field is hashed")),
  });
  return (...requests) => engine.execute({ requests }, {});
}

it("numbers new records after those that it began with, and shares them with an heir", async () => {
  const run = open();
  expect(await records(run(add("heir", { name: "Oil" })))).toEqual([{ id: 6, name: "Oil", stock: null }]);
  expect(await column("name", run(fetchOf("item")))).toEqual(["Tea", "Oil"]);
});

it("lets one of twenty simultaneous adds take a unique name", async () => {
  const run = open();
  const results = await Promise.all(Array.from({ length: 20 }, () => run(add("item", { name: "Oil" }))));
  expect(results.flatMap(statuses).filter((status) => status === "success")).toHaveLength(1);
});

it("loses no update among simultaneous queues", async () => {
  const run = open();
  const more = { dataSource: "item", operationType: "custom", operationId: "more" };
  await Promise.all(Array.from({ length: 20 }, () => run(more)));
  expect(await column("stock", run(fetchOf("item")))).toEqual([20]);
});

it("does not change the records that it was given", async () => {
  const seed = [{ id: 5, name: "Tea", stock: 0 }];
  await records(open(seed)(update("item", { id: 5, stock: 3 })));
  expect(seed).toEqual([{ id: 5, name: "Tea", stock: 0 }]);
});

it("refuses first records that share a key, and does not drop one", async () => {
  const twice = { id: 1, name: "Tea", stock: 0 };
  expect((await first(open([twice, twice])(fetchOf("item"))))?.message).toMatch(/no key twice/);
});
