import { afterAll } from "vitest";
import { memoryStore } from "../../src/stores/memory/memory-store.ts";
import { createDatabase, type TestDatabase } from "../support/database.ts";
import { listStore, pagingStore } from "../support/peers/list-store.ts";
import { storeContract } from "../support/store-contract.ts";

const keptBy = (store) => (sources) => ({ dataSources: sources.map((source) => ({ ...source, store })) });
let other: TestDatabase | undefined;
afterAll(() => other?.drop());

storeContract("PostgreSQL", { options: (dataSources) => ({ dataSources }), rollsBack: true });
storeContract("a second database", {
  async options(sources) {
    other = await createDatabase();
    return { databases: { other: other.url }, dataSources: sources.map((source) => ({ ...source, dbName: "other" })) };
  },
  rollsBack: true,
});
storeContract("the memory store", { options: keptBy(memoryStore()), rollsBack: true });
storeContract("a store that can only list its records", { options: keptBy(listStore()), rollsBack: false });
storeContract("a store that filters, sorts and pages", { options: keptBy(pagingStore()), rollsBack: false });
