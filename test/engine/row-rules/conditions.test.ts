import { describe, expect, it } from "vitest";
import { memoryStore } from "../../../src/index.ts";
import { ann, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, column, custom, fetchOf, remove, update, where } from "../../support/requests.ts";

const key = "00000000-0000-4000-8000-00000000000a";
const schema = `
  CREATE TABLE doc (id int PRIMARY KEY, owner text, state text DEFAULT 'new', author uuid, due date, size int);
  CREATE TABLE share (doc int, person text, ended boolean DEFAULT false);
  CREATE FUNCTION force_state() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN IF NEW.size = 666 THEN NEW.state = 'locked'; END IF; RETURN NEW; END $$;
  CREATE TRIGGER force_state BEFORE INSERT OR UPDATE ON doc FOR EACH ROW EXECUTE FUNCTION force_state();
  CREATE TABLE tally (n int);`;
const rows = `TRUNCATE doc, share, tally;
  INSERT INTO doc VALUES (1, 'ann', 'new', '${key}', (now() AT TIME ZONE 'UTC')::date, 1), (2, 'bob', 'open', NULL, NULL, 2), (3, NULL, 'new', NULL, NULL, 3);
  INSERT INTO share VALUES (2, 'ann', false), (3, 'ann', true);`;

const mine = { where: { owner: "$userId" } };
const anyFetch = { operations: ["fetch"] };
const doc = (id, rowRules, rest = {}) => table(id, { tableName: "doc", rowRules, ...rest });
const binding = (operationType, rest) => ({ operationBindings: [{ operationType, ...rest }] });
const upsert = binding("add", { sqlSuffix: "ON CONFLICT (id) DO UPDATE SET state = excluded.state" });
const twoSteps = [
  anyFetch,
  { operations: ["add"] },
  { operations: ["update"], where: { state: "new" }, check: { state: "open" } },
  { operations: ["update"], where: { state: "open" }, check: { state: "done" } },
];

const readers = {
  nothing: [[], []],
  missingClaim: [[{ where: { operator: "not", criteria: [where("owner", "equals", "$claims.boss")] } }], []],
  askedForNull: [[{ where: { owner: null } }], [3]],
  unequal: [[{ where: where("owner", "notEqual", "$userId") }], [2]],
  unfitNumber: [[{ where: { size: "$userId" } }, mine], [1]],
  unfitUuid: [[{ where: { author: "$userId" } }, mine], [1]],
  claimList: [[{ where: { size: "$claims.sizes" } }], [2, 3]],
  today: [[{ where: where("due", "equals", "$today") }], [1]],
  liveShares: [[{ where: { "share.person": "$userId" } }], [2]],
  listOfShares: [
    [
      {
        where: {
          fieldName: "id",
          operator: "inSet",
          valueQuery: { dataSource: "share", queryFK: "*none*", queryOutput: "doc" },
        },
      },
    ],
    [2],
  ],
  computed: [[{ where: ({ user }) => ({ owner: user.id }) }], [1]],
  computedVariable: [[{ where: () => ({ owner: "$userId" }) }], [1]],
  claimLikeVariable: [[{ where: ({ user }) => ({ owner: user.claims.nickname }) }], []],
  undefinedValue: [[{ where: ({ user }) => ({ owner: user.claims.boss }) }], []],
  undefinedBound: [[{ where: () => ({ fieldName: "size", operator: "between", start: undefined, end: 9 }) }], []],
  throwing: [[{ where: () => JSON.parse("{") }, mine], [1]],
  promising: [[{ where: async () => true }, { where: () => Promise.reject(new Error("late")) }], []],
  truthy: [[{ where: () => "yes" }, { where: () => [] }], []],
};

const bench = serveTenants(
  {
    schema,
    dataSources: [
      ...Object.entries(readers).map(([id, [rules]]) => doc(id, rules)),
      table("share", {
        requires: false,
        implicitCriteria: { ended: false },
        fields: [{ name: "doc", foreignKey: "liveShares.id" }],
      }),
      doc("stepped", twoSteps, binding("update", { allowMultiUpdate: true })),
      doc("steppedUpsert", twoSteps, upsert),
      doc("ownUpsert", [mine], upsert),
      doc("unlocked", [anyFetch, { check: { state: ["new", "open"] } }]),
      doc("dropBox", [{ operations: ["add"] }, mine]),
      doc("widened", [anyFetch, mine], binding("remove", { sqlSuffix: "OR true" })),
      table("tally", {
        operationBindings: [
          { operationType: "custom", operationId: "count", customSQL: "SELECT count(*)::int AS n FROM doc" },
          { operationType: "custom", operationId: "plant", customSQL: "INSERT INTO doc (id) VALUES (9)" },
        ],
      }),
      {
        id: "memo",
        store: memoryStore({
          memo: [
            { id: 1, state: "new" },
            { id: 2, state: "secret" },
          ],
        }),
        fields: [{ name: "id", type: "integer", primaryKey: true }, { name: "state" }],
        rowRules: [{ operations: ["fetch"], where: where("state", "notEqual", "secret") }, ...twoSteps.slice(2)],
      },
    ],
  },
  rows,
);
const user = { ...ann, claims: { sizes: [2, 3], nickname: "$claims.motto", motto: "bob" } };
const statusOf = async (request) => (await bench.one(user, request)).status;
const states = async () => (await bench.rows("SELECT state FROM doc ORDER BY id")).flat();

it.each(Object.entries(readers))("fetches under the rules %s", async (id, [, wanted]) => {
  // At any moment one of these two zones has another date than UTC.
  for (const timeZone of ["Pacific/Kiritimati", "Etc/GMT+12"]) {
    const queue = { requests: [fetchOf(id, { sortBy: ["id"] })], timeZone };
    expect(await column("id", bench.app.execute(queue, { as: user }))).toEqual(wanted);
  }
});

describe("where and check", () => {
  it.each(["stepped", "memo"])("never pairs one rule's where with another's check in %s", async (id) => {
    expect(await statusOf(update(id, { id: 1, state: "done" }))).toBe("authorizationFailure");
    expect(await statusOf(update(id, { id: 1, state: "open" }))).toBe("success");
    expect(await statusOf(update(id, { id: 1, state: "done" }))).toBe("success");
  });

  it("pairs them for each row of a write by criteria", async () => {
    expect(await statusOf(update("stepped", { state: "done" }, { match: { id: [1, 2] } }))).toBe(
      "authorizationFailure",
    );
    expect(await statusOf(update("stepped", { state: "open" }, { match: { id: [1, 3] } }))).toBe("success");
  });

  it("checks the row as its defaults and triggers leave it", async () => {
    expect(await statusOf(add("unlocked", { id: 4 }))).toBe("success");
    expect(await statusOf(add("unlocked", { id: 5, size: 666 }))).toBe("authorizationFailure");
    expect(await statusOf(update("unlocked", { id: 1, size: 666 }))).toBe("authorizationFailure");
    expect(await states()).toEqual(["new", "open", "new", "new"]);
  });

  it("returns the key alone of an added row that the caller may not fetch", async () => {
    expect((await bench.one(user, add("dropBox", { id: 4, owner: "bob" }, { outputs: ["state"] }))).records).toEqual([
      { id: 4 },
    ]);
    expect((await bench.one(user, add("dropBox", { id: 5, owner: "ann" }, { outputs: ["state"] }))).records).toEqual([
      { state: "new" },
    ]);
  });

  it("hides a custom store's rows, and describes no write that no rule is for", async () => {
    expect(await statusOf(update("memo", { id: 2, state: "open" }))).toBe("notFound");
    expect(await statusOf(add("memo", { id: 3 }))).toBe("authorizationFailure");
    const { dataSources } = await bench.app.describe(["memo"], { as: user });
    expect(dataSources[0].operations.map(({ operationType }) => operationType)).toEqual([
      "fetch",
      "update",
      "validate",
    ]);
  });
});

describe("custom SQL", () => {
  it("holds an upsert that updates to the rules for an update", async () => {
    expect(await statusOf(add("steppedUpsert", { id: 1, state: "done" }))).toBe("authorizationFailure");
    expect(await statusOf(add("steppedUpsert", { id: 1, state: "open" }))).toBe("success");
    expect(await statusOf(add("ownUpsert", { id: 2, owner: "ann", state: "x" }))).toBe("validationError");
    expect(await statusOf(add("ownUpsert", { id: 1, owner: "ann", state: "x" }))).toBe("success");
    expect(await states()).toEqual(["x", "open", "new"]);
  });

  it("refuses a write that reaches rows which no rule has judged", async () => {
    expect(await statusOf(remove("widened", { id: 1 }))).toBe("authorizationFailure");
    expect(await states()).toHaveLength(3);
  });

  it("does not let another source's SQL write a table that has rules", async () => {
    expect(await statusOf(custom("tally", "plant"))).toBe("failure");
    expect(await states()).toHaveLength(3);
  });
});
