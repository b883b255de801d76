import { afterAll, beforeAll, expect, it } from "vitest";
import type { DataSourceDescriptor, User } from "../../src/index.ts";
import type { WatchSubscription } from "../../src/model/live/subscription.ts";
import { bearer, follow, secret, sorted, until } from "../support/live.ts";
import { fetchOf, records, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TYPE size AS ENUM ('small', 'large');
  CREATE COLLATION turkish (provider = icu, locale = 'tr');
  CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
  CREATE TABLE item (
    id int PRIMARY KEY, org uuid, ref uuid, size size, code text COLLATE "C", city text COLLATE turkish,
    price int, serial int, count int8, weight real
  );
  CREATE TABLE login (id int PRIMARY KEY, name text COLLATE any_case);`;

const dataSources = [
  {
    id: "item",
    autoDeriveSchema: true,
    tenantIdField: "org",
    fields: [
      { name: "price", type: "decimal" },
      { name: "serial", type: "bigint" },
      { name: "count", type: "integer" },
    ],
  },
  { id: "login", autoDeriveSchema: true },
] satisfies DataSourceDescriptor[];

const uuid = "0b9f2c1e-7a54-4c1d-9e0a-3f6d8b2a5c77";
const ann: User = { id: "ann", tenant: uuid };
let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, dataSources, live: true, auth: { secret } });
});
afterAll(() => app.close());

/** Follows the request through a write, and says whether the watch was kept current by the log alone. */
async function isMatchedInMemory(request: Partial<WatchSubscription["watch"]>, write: string): Promise<boolean> {
  const watch = { dataSource: "item", outputs: ["id"], ...request };
  await app.sql.unsafe("DELETE FROM item");
  const follower = await follow(app.url, [{ id: "w", watch }], { headers: await bearer(ann) });
  await app.sql.unsafe(write);
  const fresh = await records(app.execute([fetchOf(watch.dataSource, watch)], { as: ann }));
  expect(fresh).toHaveLength(1);
  await until(() => expect([follower.all("error"), sorted(follower.rows())]).toEqual([[], sorted(fresh)]), 5000);
  // Only the cursor of such a watch holds a snapshot.
  return follower.cursors.get("w")?.includes(":") === true;
}

const twoItems = `INSERT INTO item VALUES
  (1, '${uuid}', '${uuid}', 'large', 'b', 'Izmir', 3, 7, 1, 0.5),
  (2, '${uuid}', '00000000-0000-0000-0000-000000000000', 'small', 'B', 'Bursa', 2, 8, 20, 2)`;

it.each([
  ["a canonical uuid", where("ref", "equals", uuid), true],
  ["the order of uuids", where("ref", "greaterOrEqual", uuid), true],
  ["another spelling of a uuid", where("ref", "equals", uuid.toUpperCase()), false],
  ["an enum's label", where("size", "equals", "large"), true],
  ["the order of an enum", where("size", "greaterThan", "small"), false],
  ["the order of code points", where("code", "greaterThan", "a"), true],
  ["equality under a language's collation", where("city", "equals", "Izmir"), true],
  ["a pattern under a language's collation", where("city", "startsWith", "Iz"), true],
  ["the order of a language's collation", where("city", "greaterThan", "c"), false],
  ["text in any case", where("city", "iEquals", "ızmir"), false],
  ["a decimal in an integer column", where("price", "greaterThan", "2.5"), true],
  ["a bigint in an integer column", where("serial", "equals", "7"), true],
  ["an integer in a bigint column", where("count", "lessThan", 10), true],
  ["a real", where("weight", "lessThan", 1), false],
])("follows a tenant's filter on %s, in memory only where that is exact", async (_, criteria, isMatched) => {
  expect(await isMatchedInMemory({ criteria }, twoItems)).toBe(isMatched);
});

it("leaves a collation that finds different texts equal to the database", async () => {
  const request = { dataSource: "login", criteria: where("name", "equals", "ann") };
  expect(await isMatchedInMemory(request, "INSERT INTO login VALUES (1, 'ANN')")).toBe(false);
});

it("goes on when a row outside its filter holds a number too large for an integer field", async () => {
  const write = `${twoItems}; UPDATE item SET count = 9007199254740993 WHERE id = 2`;
  expect(await isMatchedInMemory({ criteria: where("count", "lessThan", 10) }, write)).toBe(true);
});

it("tells clients only of the fields that compare by value whatever the operand and the case", async () => {
  const { dataSources: sources } = await app.describe([], { as: ann });
  const fields = sources.flatMap((source) => source.fields);
  const names = (flag: "comparesByValue" | "sortsByValue") => fields.filter((one) => one[flag]).map(({ name }) => name);
  const expected = ["code", "count", "id", "id", "price", "serial", "size"];
  expect([names("comparesByValue").sort(), names("sortsByValue").sort()]).toEqual([expected, expected]);
});
