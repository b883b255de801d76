import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { createServer } from "../../src/index.ts";
import {
  add,
  column,
  fetchOf,
  first,
  records,
  remove,
  statuses,
  update,
  validate,
  where,
} from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const table = (id: string, fields = [], rest = {}) => ({ id, autoDeriveSchema: true, fields, ...rest });
const many = (operationType: string) => ({ operationType, operationId: "many", allowMultiUpdate: true });
const notBanned = async (value, _, { sql }) =>
  (await sql`SELECT FROM banned WHERE word = ${value}`).length === 0 || "That name is banned";

const dataSources = [
  table(
    "folder",
    [
      { name: "name", validators: [{ type: "isUnique" }, { type: "custom", condition: notBanned }] },
      { name: "code", validators: [{ type: "isUnique", caseSensitive: true, criteriaFields: "kind" }] },
      { name: "parent", foreignKey: "folder.id", onRemove: "cascade" },
      { name: "reason", validators: [{ type: "required", applyWhen: where("kind", "equals", "locked") }] },
      { name: "low", validators: [{ type: "integerRange", min: 0 }] },
    ],
    {
      validators: [
        ({ low, high }) => (low != null && high != null && low > high ? { high: "Must not be below low" } : undefined),
      ],
      operationBindings: [many("update"), many("remove")],
    },
  ),
  table("file", [{ name: "folder", foreignKey: "folder.id", onRemove: "cascade" }]),
  table("link", [{ name: "file", foreignKey: "file.id", onRemove: "setNull" }]),
  table("pin", [{ name: "folder", foreignKey: "folder.id", onRemove: "restrict" }]),
  table("hint", [{ name: "folder", foreignKey: "folder.id" }], { validateRelatedRecords: true }),
];

let app: TestServer;
let other: TestServer["server"];
beforeAll(async () => {
  // No table has a constraint beside its key.
  app = await serve({
    dataSources,
    schema: `
      CREATE TABLE folder (id serial PRIMARY KEY, name text, code text, kind text DEFAULT 'plain', parent int, reason text, low int, high int);
      CREATE TABLE file (id serial PRIMARY KEY, folder int);
      CREATE TABLE link (id serial PRIMARY KEY, file int);
      CREATE TABLE pin (id serial PRIMARY KEY, folder int);
      CREATE TABLE hint (id serial PRIMARY KEY, folder int);
      CREATE TABLE banned AS SELECT 'con' AS word;`,
  });
  other = await createServer({ database: app.database.url, dataSources, poolSize: 10 });
});
afterAll(async () => {
  await other.close();
  await app.close();
});
beforeEach(() =>
  app.sql.unsafe(`
    TRUNCATE folder, file, link, pin, hint RESTART IDENTITY;
    INSERT INTO folder (name, code, parent, low, high) VALUES ('Top', 'x', NULL, 1, 5), ('Sub', 'y', 1, NULL, NULL);`),
);

const errors = async (request) =>
  ((await first(app.execute([request]))).errors ?? []).map(({ field, validator }) => `${field} ${validator}`);
const ids = (source: string) => column("id", app.execute([fetchOf(source)]));
const levels = ["readCommitted", "repeatableRead", "serializable"] as const;

describe("validation", () => {
  it("returns all of a record's errors together, those that need the database too", async () => {
    const values = { name: "top", code: "x", kind: "plain", parent: 99, low: -1, high: -2 };
    expect((await errors(add("folder", values))).toSorted()).toEqual([
      "code isUnique",
      "high custom",
      "low integerRange",
      "name isUnique",
      "parent hasRelatedRecord",
    ]);
  });

  it("scopes uniqueness by other fields, with or without case, and does not hold a record against itself", async () => {
    expect(await errors(add("folder", { code: "x" }))).toEqual(["code isUnique"]);
    expect([
      await errors(add("folder", { code: "X" })),
      await errors(add("folder", { code: "x", kind: "other" })),
    ]).toEqual([[], []]);
    expect(await errors(update("folder", { id: 1, name: "TOP" }))).toEqual([]);
    expect(await errors(update("folder", { id: 1, kind: "other" }))).toEqual(["code isUnique"]);
    expect(statuses(await app.execute([add("folder", { name: "new" }), add("folder", { name: "New" })]))).toEqual([
      "transactionFailed",
      "validationError",
    ]);
    expect(
      await errors(update("folder", { name: "same" }, { operationId: "many", criteria: where("id", "lessThan", 3) })),
    ).toEqual(["name isUnique"]);
  });

  it("judges a partial update against the merged record", async () => {
    expect(await errors(update("folder", { id: 1, high: 0 }))).toEqual(["high custom"]);
    expect(await errors(update("folder", { id: 1, kind: "locked" }))).toEqual(["reason required"]);
    expect(await errors(update("folder", { id: 1, reason: "audit" }))).toEqual([]);
    expect(await errors(update("folder", { id: 1, kind: "locked" }))).toEqual([]);
  });

  it("lets a validator query inside the queue", async () => {
    expect((await first(app.execute([add("folder", { name: "con" })]))).errors).toEqual([
      { field: "name", validator: "custom", message: "That name is banned" },
    ]);
    expect([await errors(add("hint", { folder: 9 })), await errors(add("hint", { folder: 1 }))]).toEqual([
      ["folder hasRelatedRecord"],
      [],
    ]);
  });

  it("can be asked for, in full or in part, and saves nothing", async () => {
    expect(await errors(validate("folder", { id: null, name: "sub", kind: "locked" }))).toEqual([
      "reason required",
      "name isUnique",
    ]);
    expect(await errors(validate("folder", { id: 2, name: "sub" }))).toEqual([]);
    await app.sql`UPDATE folder SET low = -1 WHERE id = 2`;
    expect(await errors(validate("folder", { id: 2, name: "fine" }))).toEqual(["low integerRange"]);
    expect(await errors(validate("folder", { id: 2, name: "fine" }, { validationMode: "partial" }))).toEqual([]);
    expect(await column("name", app.execute([validate("folder", { name: "new" }), fetchOf("folder")]))).toEqual([
      "Top",
      "Sub",
    ]);
  });
});

describe("onRemove", () => {
  beforeEach(() => app.sql.unsafe("INSERT INTO file (folder) VALUES (1), (2); INSERT INTO link (file) VALUES (2)"));

  it("cascades and sets null through every level, and reports what it changed", async () => {
    const response = await first(app.execute([remove("folder", { id: 1 })]));
    expect(response).toMatchObject({ affectedRows: 1, records: [{ name: "Top" }] });
    const changed = response.relatedUpdates?.flatMap(({ dataSource, operationType, records }) =>
      records.map(({ id }) => `${operationType} ${dataSource} ${id}`),
    );
    expect(changed?.toSorted()).toEqual(["remove file 1", "remove file 2", "remove folder 2", "update link 1"]);
    expect([await ids("folder"), await ids("file"), await records(app.execute([fetchOf("link")]))]).toEqual([
      [],
      [],
      [{ id: 1, file: null }],
    ]);
  });

  it("restricts, even from the far end of a cascade", async () => {
    await app.sql`INSERT INTO pin (folder) VALUES (2)`;
    expect([await errors(remove("folder", { id: 2 })), await errors(remove("folder", { id: 1 }))]).toEqual([
      ["id onRemove"],
      ["id onRemove"],
    ]);
    expect([await ids("folder"), await ids("file")]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  it("copes with a ring of records, and with a remove by criteria", async () => {
    await app.sql`UPDATE folder SET parent = 2 WHERE id = 1`;
    expect(
      (await first(app.execute([remove("folder", { name: ["Top", "Sub"] }, { operationId: "many" })]))).affectedRows,
    ).toBe(2);
    expect([await ids("folder"), await ids("file")]).toEqual([[], []]);
  });

  it("guards a change of the key", async () => {
    expect(await errors(update("file", { id: 7 }, { match: { id: 2 } }))).toEqual(["id onRemove"]);
    expect(await errors(update("file", { id: 7 }, { match: { id: 1 } }))).toEqual([]);
    expect(await errors(update("file", { id: 7, folder: 9 }))).toEqual(["folder hasRelatedRecord"]);
  });

  it("checks a parent that the same queue has added and removed again", async () => {
    const references = { id: { request: 0, field: "id" } };
    const child = add("file", {}, { references: { folder: references.id } });
    expect((await app.execute([add("folder", {}), child, child])).queueStatus).toBe("success");
    expect(
      statuses(await app.execute([add("folder", {}), remove("folder", undefined, { references }), child])).at(-1),
    ).toBe("validationError");
  });
});

describe.each(levels)("on two nodes at %s", (isolation) => {
  const run = (node: number, request) => (node % 2 ? app.server : other).execute({ isolation, requests: [request] });

  it("exactly one of 20 adds of one name succeeds", async () => {
    const results = await Promise.all(
      Array.from({ length: 20 }, (_, at) => run(at, add("folder", { name: at % 3 ? "race" : "RACE" }))),
    );
    expect(results.map(({ queueStatus }) => queueStatus).toSorted()).toEqual([
      "success",
      ...Array(19).fill("validationError"),
    ]);
    expect(await app.sql`SELECT FROM folder WHERE lower(name) = 'race'`).toHaveLength(1);
  });

  it("adding a child while its parent is removed never leaves an orphan", async () => {
    await app.sql`INSERT INTO folder (id) SELECT generate_series(100, 129)`;
    for (let id = 100; id < 130; id++) {
      const child = add(id % 2 ? "file" : "pin", { folder: id });
      const requests = id % 3 ? [remove("folder", { id }), child, child] : [child, remove("folder", { id }), child];
      await Promise.all(requests.map((request, at) => run(at, request)));
    }
    expect(
      await app.sql`SELECT folder FROM (TABLE file UNION ALL TABLE pin) child WHERE folder NOT IN (SELECT id FROM folder)`,
    ).toEqual([]);
  });
});

it("leaves no orphan when the remover's snapshot is older than the child", async () => {
  let removing: ReturnType<typeof app.execute> | undefined;
  await app.sql`INSERT INTO hint (folder) VALUES (1)`;
  await app.sql.begin(async (sql) => {
    await sql`SELECT FROM hint FOR UPDATE`;
    removing = app.execute({
      isolation: "repeatableRead",
      requests: [update("hint", { id: 1, folder: null }), remove("folder", { id: 2 })],
    });
    await expect
      .poll(() => app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`)
      .toHaveLength(1);
    await records(other.execute({ requests: [add("pin", { folder: 2 })] }));
  });
  expect((await removing)?.responses[1].errors).toMatchObject([{ validator: "onRemove" }]);
});
