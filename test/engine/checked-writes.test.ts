import { afterAll, describe, expect, test } from "vitest";
import { sql } from "../../src/index.ts";
import {
  add,
  column,
  custom,
  fetchOf,
  first,
  records,
  remove,
  statuses,
  update,
  validate,
} from "../support/requests.ts";
import { serve } from "../support/server.ts";

const family = (name) => `
  create table ${name} (id int primary key, status text);
  create table ${name}_child (id int primary key, parent int);
  insert into ${name} values (1, 'paid'), (2, 'draft');
  insert into ${name}_child values (10, 1), (20, 2);`;
const childOf = (name, onRemove) => ({
  id: `${name}_child`,
  fields: [{ name: "parent", foreignKey: `${name}.id`, onRemove }],
});
const onlyDrafts = ({ defaultWhereClause }) => sql`${defaultWhereClause} AND status = 'draft'`;
const unique = (name) => ({ name, validators: [{ type: "isUnique" }] });
const asServer = (request, { runDefault }) => runDefault(request, { as: "server" });
const staffFields = [
  { name: "salary", editRequiresRole: "hr" },
  { name: "ssn", viewRequiresRole: "hr", validators: [{ type: "lengthRange", min: 3 }] },
  { name: "secret", storeWithHash: "scrypt" },
];
const assign = ({ defaultValuesClause, values }) =>
  sql`UPDATE staff SET ${defaultValuesClause} WHERE id = ${values.id}`;

const sources = [
  {
    id: "narrow",
    audit: true,
    operationBindings: ["remove", "update"].map((operationType) => ({ operationType, whereClause: onlyDrafts })),
  },
  childOf("narrow", "cascade"),
  {
    id: "wide",
    operationBindings: [
      {
        operationType: "remove",
        allowMultiUpdate: true,
        whereClause: ({ criteria }) => sql`status ILIKE ${criteria.status}`,
      },
    ],
  },
  childOf("wide", "restrict"),
  { id: "shared", audit: true, tenantIdField: "tenant", fields: [{ name: "id", primaryKey: true }] },
  { id: "keyless", fields: [unique("name")], operationBindings: [{ operationType: "update", allowMultiUpdate: true }] },
  { id: "code", fields: [unique("name")] },
  childOf("code", "restrict"),
  { id: "tree", fields: [{ name: "parent", foreignKey: "tree.id", onRemove: "restrict" }] },
  { id: "defaulted", fields: [unique("name"), { name: "parent", foreignKey: "tree.id", onRemove: "restrict" }] },
  {
    id: "staff",
    audit: true,
    fields: staffFields,
    operationBindings: [
      { operationType: "update", operationId: "asServer", handler: asServer },
      { operationType: "fetch", operationId: "byPay", outputs: ["name"], requiredCriterion: ["salary"] },
      { operationType: "fetch", operationId: "byName", requiredCriterion: ["name"] },
      { operationType: "custom", operationId: "assign", customSQL: assign },
      {
        operationType: "custom",
        operationId: "show",
        customSQL: ({ defaultWhereClause }) => sql`SELECT id FROM staff WHERE ${defaultWhereClause}`,
      },
      {
        operationType: "custom",
        operationId: "clash",
        handler: (_, { run }) => run(update("staff", { id: 1 }, { oldValues: { name: "?" } }), { as: "server" }),
      },
    ],
  },
  {
    id: "tableless",
    serverType: "generic",
    autoDeriveSchema: false,
    fields: [
      { name: "id", type: "integer", primaryKey: true },
      { name: "salary", type: "integer", editRequiresRole: "hr" },
      { name: "secret", type: "text", storeWithHash: "scrypt" },
    ],
    operationBindings: [
      {
        operationType: "update",
        customSQL: ({ values }) =>
          sql`UPDATE staff SET secret = ${values.secret ?? null}, salary = coalesce(${values.salary ?? null}::int, salary) WHERE id = ${values.id}`,
      },
    ],
  },
  {
    id: "item",
    operationBindings: [
      { operationType: "add", requiresRole: "writer" },
      { operationType: "update", operationId: "apart", joinTransaction: false },
      {
        operationType: "custom",
        operationId: "twice",
        joinTransaction: false,
        handler: (_, { run }) => run(update("item", { id: 1, name: "x" }, { operationId: "apart" })),
      },
    ],
  },
];

const t = await serve({
  schema: `${family("narrow")} ${family("wide")}
    create table shared (tenant text, id int, unique (tenant, id));
    insert into shared values ('a', 1), ('b', 1);
    create table keyless (name text, kind int);
    insert into keyless values ('a', 1), ('b', 1);
    create table code (id char(5) primary key, name char(5));
    create table code_child (id int primary key, parent varchar(5));
    insert into code values ('AB', 'ab');
    insert into code_child values (1, 'AB');
    create table tree (id int primary key, parent int);
    insert into tree values (1, null);
    create table defaulted (id serial primary key, name text default 'n', parent int default 99);
    create table staff (id int primary key, name text, salary int, ssn text, secret text);
    insert into staff values (1, 'Ann', 10, '123', null), (2, 'Bob', 20, '456', null);
    create type pair as (a int, b int);
    create table item (id serial primary key, name text, pair pair);
    insert into item (name, pair) values ('a', row(null, null)), ('ab', null), (null, null);`,
  dataSources: sources.map((source) => ({ autoDeriveSchema: true, ...source })),
  authenticate: () => ({ id: "ann", tenant: "a" }),
});
afterAll(() => t.close());

const status = async (request) => (await first(t.execute([request]))).status;
const ids = async (table) => (await t.sql.unsafe(`select id from ${table} order by id`)).map(({ id }) => id);

describe("a write with a where clause of its own", () => {
  test("is not found where the clause leaves the row out, and its children stay", async () => {
    expect(await status(remove("narrow", { id: 1 }))).toBe("notFound");
    expect(await status(update("narrow", { id: 1, status: "x" }))).toBe("notFound");
    expect(await ids("narrow_child")).toEqual([10, 20]);
  });

  test("changes, audits and cascades the rows that the clause finds", async () => {
    await records(t.execute([update("narrow", { id: 2, status: "draft" }), remove("narrow", { id: 2 })]));
    expect([await ids("narrow"), await ids("narrow_child")]).toEqual([[1], [10]]);
    expect(await column("audit_operationType", t.execute([fetchOf("audit_narrow")]))).toEqual(["update", "remove"]);
  });

  test("is restricted by the children of rows that only the clause finds", async () => {
    expect(await status(remove("wide", { status: "DRAFT" }))).toBe("validationError");
    expect(await ids("wide")).toEqual([1, 2]);
  });
});

test("a checked remove leaves another tenant's row with the same key", async () => {
  await records(t.execute([remove("shared", { id: 1 })]));
  expect([...(await t.sql`select tenant from shared`)]).toEqual([{ tenant: "b" }]);
});

test.each([
  ["one value for several rows with no key", update("keyless", { name: "z" }, { match: { kind: 1 } }), "isUnique"],
  ["a char(n) value that differs by its padding", add("code", { id: "C", name: "ab " }), "isUnique"],
  ["removing a char(n) key that a varchar refers to", remove("code", { id: "AB" }), "onRemove"],
  [
    "a reference to the record's own former key",
    update("tree", { id: 5, parent: 1 }, { match: { id: 1 } }),
    "hasRelatedRecord",
  ],
  ["a column's default that refers to nothing", add("defaulted", { name: "x" }), "hasRelatedRecord"],
])("integrity refuses %s", async (_, request, validator) => {
  expect((await first(t.execute([request]))).errors).toMatchObject([{ validator }]);
});

test("a column's default must be unique too", async () => {
  const request = add("defaulted", { parent: 1 });
  expect([await status(request), await status(request)]).toEqual(["success", "validationError"]);
});

describe("a handler that saves as the server", () => {
  const save = (values, rest = {}) => update("staff", { id: 1, ...values }, { operationId: "asServer", ...rest });

  test("does not open protected fields, and still takes a record sent back whole", async () => {
    expect(await status(save({ salary: 99 }))).toBe("authorizationFailure");
    expect(await status(save({ name: "Ann", salary: 10 }))).toBe("success");
  });

  test("does not show hidden fields as additional outputs, or in a conflict", async () => {
    expect(await status(save({}, { additionalOutputs: ["x!ssn"] }))).toBe("invalidRequest");
    const conflict = await first(t.execute([save({ name: "X" }, { oldValues: { name: "?" } })]));
    expect([conflict.status, conflict.records]).toEqual(["conflict", [{ id: 1, name: "Ann", salary: 10 }]]);
    expect(JSON.stringify(await t.execute([custom("staff", "clash")]))).not.toContain("123");
  });
});

describe("a statement of the app's", () => {
  test("cannot assign a custom operation's arguments wholesale", async () => {
    expect(await status(custom("staff", "assign", { id: 1, salary: 99 }))).toBe("failure");
    expect(t.logs.at(-1).details.err.message).toContain("no defaultValuesClause");
  });

  test("finds only the record whose key is among its values, and does not tell of hidden fields", async () => {
    expect(await column("id", t.execute([custom("staff", "show", { id: 2, ssn: "x" })]))).toEqual([2]);
  });

  test("keeps the rules of fields in an update with no table", async () => {
    await records(t.execute([update("tableless", { id: 2, salary: 99, secret: "open sesame" })]));
    const [row] = await t.sql`select salary, secret from staff where id = 2`;
    expect(row).toEqual({ salary: 20, secret: expect.stringContaining("scrypt") });
  });
});

test("the history does not name hidden fields", async () => {
  await records(t.server.execute({ requests: [update("staff", { id: 2, name: "Bo", ssn: "789" })] }, { as: "server" }));
  const history = fetchOf("audit_staff", { match: { id: 2 } });
  expect(await column("audit_changedFields", t.execute([history]))).toEqual([["name"]]);
  expect(await records(t.execute([fetchOf("audit_staff", { match: { audit_changedFields: "ssn" } })]))).toEqual([]);
  expect(await column("audit_changedFields", t.execute([history], { as: { id: "h", roles: ["hr"] } }))).toEqual([
    ["name", "ssn"],
  ]);
});

test("a field that may only be asked about cannot be grouped or sorted by", async () => {
  const asking = { operationId: "byPay", criteria: { fieldName: "salary", operator: "notNull" } };
  expect(await status(fetchOf("staff", asking))).toBe("success");
  expect(await status(fetchOf("staff", { ...asking, groupBy: ["salary"] }))).toBe("invalidRequest");
  expect(await status(fetchOf("staff", { ...asking, sortBy: ["salary"] }))).toBe("invalidRequest");
});

test("an empty search does not count as a required criterion", async () => {
  const empty = { operationId: "byName", match: { name: "" }, textMatchStyle: "substring" };
  expect(await status(fetchOf("staff", empty))).toBe("invalidRequest");
});

test("a validate refuses a change to a protected field, as the save would", async () => {
  expect(await status(validate("staff", { id: 1, salary: 99 }))).toBe("authorizationFailure");
});

test.each([1, 3])("a referenced value is matched exactly in a search (item %i)", async (id) => {
  const search = fetchOf("item", { textMatchStyle: "substring", references: { name: { request: 0, field: "name" } } });
  expect(await column("id", t.execute([fetchOf("item", { match: { id } }), search]))).toEqual([id]);
});

test("a composite value of nulls is not null", async () => {
  expect(await column("id", t.execute([fetchOf("item", { match: { pair: null } })]))).toEqual([2, 3]);
});

test("a repeat that is refused by now still says that it was saved", async () => {
  const queue = { idempotencyKey: "k", requests: [add("item", { name: "kept", pair: "(1,1)" })] };
  await records(t.execute(queue, { as: { id: "ann", roles: ["writer"] } }));
  expect((await t.execute(queue, { as: { id: "ann" } })).responses).toMatchObject([{ status: "success", records: [] }]);
});

describe("an operation outside the transaction", () => {
  test("cannot run another", async () => {
    expect(await status(custom("item", "twice"))).toBe("failure");
    expect(t.logs.at(-1).details.err.message).toContain("cannot run another");
  });

  test("gives up on a row that its own queue has locked", async () => {
    const result = await t.execute([
      update("item", { id: 2, name: "b" }),
      update("item", { id: 2, name: "c" }, { operationId: "apart" }),
    ]);
    expect(statuses(result)).toEqual(["transactionFailed", "failure"]);
    expect(result.responses[1].message).toContain("earlier request of this queue");
  });
});
