import { expect, it } from "vitest";
import { rows, schema, sources } from "../../support/fixtures/invoices.ts";
import { ann, perTenant, serveTenants, table } from "../../support/fixtures/tenants.ts";
import { add, fetchOf, update } from "../../support/requests.ts";

const pinned = (operationType) => ({
  operationType,
  handler: (request, { runDefault, user }) =>
    runDefault({ ...request, match: { id: user.id }, values: request.values && { ...request.values, id: user.id } }),
});
const hiddenTenant = { name: "org", canView: false };

const bench = serveTenants(
  {
    schema: `${schema}
      CREATE TABLE wallet (id text PRIMARY KEY, n int);
      CREATE TABLE person (id text PRIMARY KEY);
      CREATE TABLE note (id serial PRIMARY KEY, owner text REFERENCES person);
      CREATE TABLE shelf (org text, id int, PRIMARY KEY (org, id));
      CREATE TABLE book (org text, no int, shelf_id int, PRIMARY KEY (org, no), FOREIGN KEY (org, shelf_id) REFERENCES shelf)`,
    dataSources: [
      ...sources(),
      table("wallet", { operationBindings: [pinned("fetch"), pinned("update")] }),
      table("person"),
      table("note", { ownerIdField: "owner" }),
      perTenant("shelf", {
        fields: [hiddenTenant, { name: "nos", multiple: true, foreignKey: "book.no", canSave: true }],
      }),
      perTenant("book", { fields: [hiddenTenant] }),
    ],
  },
  `${rows} TRUNCATE wallet, person, note, shelf, book;
    INSERT INTO wallet VALUES ('ann', 1), ('amy', 5000);
    INSERT INTO person VALUES ('ann'), ('amy');
    INSERT INTO shelf VALUES ('a', 1), ('b', 1);
    INSERT INTO book VALUES ('a', 1, 1), ('b', 2, 1), ('a', 3, NULL)`,
);
const withNote = { children: [{ name: "note", records: [{}] }] };
const all = (name) => ({ name, dataSource: "line", removeMissing: true, records: [{ quantity: 1 }] });

it.each([
  [
    "a sum that a handler could move to another row",
    update("wallet", { id: "amy" }, { increments: { n: 0 } }),
    /of its own/,
  ],
  [
    "a child that would be the caller's and not its parent's",
    update("person", { id: "amy" }, withNote),
    /someone else/,
  ],
  ["the same for a new parent", add("person", { id: "zed" }, withNote), /someone else/],
  ["children in the values of an add", add("invoice", { lines: [{ quantity: 1 }] }), /would not be saved/],
  ["two lists that remove each other", update("invoice", { id: 1 }, { children: [all("a"), all("b")] }), /only entry/],
])("refuses %s", async (_, request, message) => {
  expect(await bench.one(ann, request)).toMatchObject({ records: [], message: expect.stringMatching(message) });
});

it("saves a child whose owner is its parent", async () => {
  expect((await bench.one(ann, update("person", { id: "ann" }, withNote))).records).toMatchObject([
    { note: [{ owner: "ann" }] },
  ]);
});

it("leaves the primary key alone in an upsert by another key", async () => {
  const request = { ...add("product", { id: 77, sku: "A1" }, { upsertOn: ["sku"] }), operationType: "upsert" };
  expect((await bench.one(ann, request)).records).toMatchObject([{ id: 1 }]);
});

it.each([
  [["red"], "conflict", ["green", "red"]],
  [["red", "green"], "success", ["blue"]],
])("holds a list of keys to the oldValues %j", async (labels, status, now) => {
  const request = update("invoice", { id: 1, labels: ["blue"] }, { oldValues: { labels } });
  expect(await bench.one(ann, request)).toMatchObject({ status, records: [{ labels: now }] });
});

it("returns a parent's summaries with its new children in them", async () => {
  const { records } = await bench.one(
    ann,
    add("invoice", {}, { children: [{ name: "lines", records: [{ quantity: 1 }] }] }),
  );
  expect(records[0].lineIds).toEqual([5]);
});

it("follows a key that has a hidden tenant in it", async () => {
  const include = [{ name: "book", outputs: ["no"] }];
  expect((await bench.one(ann, fetchOf("shelf", { include }))).records).toEqual([
    { id: 1, nos: [1], book: [{ no: 1 }] },
  ]);
  const request = update("shelf", { id: 1, nos: [3] }, { include, children: [{ name: "book", records: [{ no: 4 }] }] });
  expect((await bench.one(ann, request)).records).toEqual([{ id: 1, nos: [3, 4], book: [{ no: 3 }, { no: 4 }] }]);
});
