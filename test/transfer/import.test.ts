import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { RequestError } from "../../src/index.ts";
import { serve, type TestServer } from "../support/server.ts";
import { faults, type TransferClient, transferClient } from "../support/transfer.ts";

const schema = `
  CREATE TABLE customer (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text NOT NULL, email text UNIQUE,
    rank int NOT NULL DEFAULT 5 CHECK (rank < 10));
  CREATE TABLE region (id uuid PRIMARY KEY, name text);
  INSERT INTO region VALUES ('00000000-0000-0000-0000-000000000001', 'North');
  CREATE TABLE sale (id serial PRIMARY KEY, customer_id int REFERENCES customer DEFERRABLE INITIALLY DEFERRED,
    region_id uuid REFERENCES region, status text, quantity int);
  CREATE TABLE employee (id int PRIMARY KEY, name text, boss int REFERENCES employee);
  CREATE TABLE note (id serial PRIMARY KEY, body text, owner text, secret text);
  CREATE TABLE entry (id serial PRIMARY KEY, name varchar(3) NOT NULL, amount numeric(5, 2), cost int, owner text, kind text);
  CREATE TABLE task (id serial PRIMARY KEY, name text);
  CREATE TABLE line (a text, b int, amount int, PRIMARY KEY (a, b));`;

const committed: unknown[] = [];
const remote: object[] = [];
const dataSources = [
  {
    id: "remote",
    fields: [{ name: "id", type: "integer", primaryKey: true }],
    store: {
      fetch: () => remote,
      add(values) {
        if (values.id === 13) throw new RequestError("Unlucky");
        remote.push(values);
      },
    },
  },
  ...["customer", "region", "employee"].map((id) => ({ id, autoDeriveSchema: true })),
  { id: "line", autoDeriveSchema: true, live: true },
  {
    id: "entry",
    autoDeriveSchema: true,
    ownerIdField: "owner",
    fields: [
      { name: "name", validators: [{ type: "mask", mask: "^-?(.+)$", transformTo: "$1" }] },
      { name: "amount", validators: [{ type: "floatRange", min: 1 }] },
      { name: "cost", editRequiresRole: "buyer" },
      { name: "kind", defaultValue: "plain" },
    ],
  },
  {
    id: "sale",
    autoDeriveSchema: true,
    fields: [
      { name: "status", type: "enum", valueMap: { o: "Open", c: "Closed" } },
      { name: "quantity", title: "How many", validators: [{ type: "integerRange", min: 1 }] },
      { name: "email", includeFrom: "customer.email" },
    ],
  },
  {
    id: "note",
    autoDeriveSchema: true,
    audit: true,
    ownerIdField: "owner",
    fields: [
      { name: "body", validators: [{ type: "isUnique" }] },
      { name: "secret", canView: false },
    ],
  },
  {
    id: "junior",
    tableName: "employee",
    autoDeriveSchema: true,
    operationBindings: [
      { operationType: "add", values: [{ fieldName: "name", value: "New" }] },
      { operationType: "update", criteria: [{ fieldName: "id", operator: "greaterThan", value: 1 }] },
    ],
  },
  {
    id: "locked",
    tableName: "task",
    autoDeriveSchema: true,
    operationBindings: [{ operationType: "add", requiresRole: "boss" }],
  },
  {
    id: "task",
    autoDeriveSchema: true,
    operationBindings: [
      {
        operationType: "add",
        async handler({ values }, context) {
          context.afterCommit(() => committed.push(values.name));
          const response = await context.runDefault();
          if (values.name === "bad") throw new RequestError("Not this one");
          return response;
        },
      },
    ],
  },
];

let app: TestServer;
let ann: TransferClient;
const rows = async (query: string) => [...(await app.sql.unsafe(query).values())];

beforeAll(async () => {
  app = await serve({ schema, dataSources, authenticate: () => undefined, limits: { maxRejectedRows: 150 } });
  ann = await transferClient(app.url, { id: "ann" });
});
beforeEach(() => app.sql`TRUNCATE customer, sale, employee, note, task, line RESTART IDENTITY`);
afterAll(() => app.close());

describe("bad rows", () => {
  const file = "Name,E-mail,Rank\nAcme,a@x,1\n\n,b@x,many\nBolt,a@x,2\nCore,c@x,11\nDuo,d@x,\n";
  const found = [
    "4 Name : A value is required",
    "4 Rank many: Must be a whole number",
    "5 E-mail a@x: Must be unique",
    "6 Rank 11: Is not allowed by a rule of the database",
  ];

  it("keep the whole file out, and are named by row, column and value", async () => {
    const result = await ann.send("customer", file);
    expect(faults(result)).toEqual(found);
    expect(result).toMatchObject({ saved: false, added: 0 });
    expect(await rows("SELECT name FROM customer")).toEqual([]);
  });

  it("come back with their cells while the good ones are kept, if that is asked for", async () => {
    const result = await ann.send("customer", file, { keepGoodRows: true });
    expect(faults(result)).toEqual(found);
    expect(result).toMatchObject({ saved: true, added: 2, rejected: [{}, { cells: ["Bolt", "a@x", "2"] }, {}] });
    expect(await rows("SELECT name, rank FROM customer ORDER BY id")).toEqual([
      ["Acme", 1],
      ["Duo", 5],
    ]);
  });

  it("are found by a dry run, which shows the good ones and saves nothing", async () => {
    const result = await ann.send("customer", file, { dryRun: true });
    expect(faults(result)).toEqual(found);
    expect(result).toMatchObject({
      saved: false,
      added: 2,
      preview: [{ name: "Acme", email: "a@x", rank: 1 }, { name: "Duo" }],
    });
    expect(await rows("SELECT name FROM customer")).toEqual([]);
  });

  it("are found among thousands of good ones, with progress told on the way", async () => {
    const lines = Array.from({ length: 3000 }, (_, at) => `Customer number ${at},${at === 2900 ? 7 : at}@x`);
    const phases = new Set();
    const onProgress = ({ phase }) => phases.add(phase);
    const result = await ann.send("customer", `name,email\n${lines.join("\n")}`, { keepGoodRows: true, onProgress });
    expect(faults(result)).toEqual(["2902 email 7@x: Must be unique"]);
    expect(await rows("SELECT count(*)::int FROM customer")).toEqual([[2999]]);
    expect([...phases]).toEqual(["uploading", "saving"]);
  });

  it("save nothing when there are too many to hand back", async () => {
    const result = await ann.send("customer", `name,rank\nAcme,1\n${"Bolt,x\n".repeat(200)}`, { keepGoodRows: true });
    expect(result).toMatchObject({
      saved: false,
      stoppedEarly: true,
      notes: [expect.stringContaining("maxRejectedRows")],
    });
    expect(await rows("SELECT name FROM customer")).toEqual([]);
  });

  it("are named even when a deferred constraint finds them", async () => {
    expect(faults(await ann.send("sale", "customer_id\n99"))).toEqual([
      "2 customer_id 99: Must refer to a record that exists",
    ]);
  });
});

it("gives a field its default for a blank cell, however the format writes one", async () => {
  await ann.send("customer", "<r><r><id/><name>Acme</name><rank> </rank></r></r>", { format: "xml" });
  await ann.send("customer", 'id,name,rank\n"",Bolt, ');
  expect((await rows("SELECT rank FROM customer")).flat()).toEqual([5, 5]);
});

describe("keys", () => {
  it("from the file are kept, and the next ordinary add still works", async () => {
    await ann.send("customer", "id,name\n1,Acme\n2,Bolt\n,Core\n40,Duo");
    await ann.send("sale", "id\n1\n7");
    expect(await ann.db.customer.add({ name: "Next" })).toMatchObject({ id: 41 });
    expect(await ann.db.sale.add({})).toMatchObject({ id: 8 });
    await expect(ann.db.customer.add({ id: 99, name: "Own" })).rejects.toThrow("leave it out");
  });

  it("of a dry run or a refused file do not move the counter", async () => {
    await ann.send("customer", "id,name\n500,Acme", { dryRun: true });
    await ann.send("customer", "id,name\n600,Acme\n601,");
    expect(await ann.db.customer.add({ name: "Next" })).toMatchObject({ id: 1 });
  });

  it("find the records to update, and a later row of the file wins", async () => {
    await ann.send("customer", "name,email,rank\nAcme,a@x,1");
    const result = await ann.send("customer", "id,name\n1,Acme Ltd\n5,Bolt\n5,Bolt Ltd\n,Core", {
      updateExisting: true,
    });
    expect(result).toMatchObject({ added: 2, updated: 2 });
    expect(await rows("SELECT id, name, rank FROM customer ORDER BY id")).toEqual([
      [1, "Acme Ltd", 1],
      [5, "Bolt Ltd", 5],
      [6, "Core", 5],
    ]);
  });

  it("can be other fields, or several", async () => {
    await ann.send("customer", "name,email\nAcme,a@x\nTwin,b@x\nTwin,c@x");
    const byName = await ann.send("customer", "name,rank\nAcme,2\nTwin,3", {
      updateExisting: true,
      keyFields: ["name"],
      keepGoodRows: true,
    });
    expect(faults(byName)).toEqual(["3 name Twin: 2 records have this value, so it does not tell which to update"]);
    expect(await rows("SELECT rank FROM customer ORDER BY id")).toEqual([[2], [5], [5]]);

    await ann.send("line", "a,b,amount\nx,1,1\nx,2,2");
    expect(await ann.send("line", "a,b,amount\nx,2,9\ny,1,3", { updateExisting: true })).toMatchObject({
      added: 1,
      updated: 1,
    });
    await expect(ann.send("line", "a,amount\nx,1", { updateExisting: true })).rejects.toThrow(
      'a column for the key "b"',
    );
  });

  it("may refer to rows further down, by key or by name", async () => {
    const result = await ann.send("employee", "id,name,boss\n1,Ann,Bob\n2,Bob,3\n3,Cy,\n4,Di,Nobody", {
      keepGoodRows: true,
    });
    expect(faults(result)).toEqual(["5 boss Nobody: No employee has this name"]);
    expect(await rows("SELECT id, boss FROM employee ORDER BY id")).toEqual([
      [1, 2],
      [2, 3],
      [3, null],
    ]);
  });
});

describe("columns", () => {
  beforeEach(() => ann.send("customer", "name,email\nAcme,a@x\nTwin,b@x\nTwin,c@x\n1,d@x"));

  it("match by name or title, and take labels and the names of related records", async () => {
    const result = await ann.send(
      "sale",
      " CUSTOMER ,Region,Status,how  Many\nacme,North,open,2\n3,00000000-0000-0000-0000-000000000001,c,1",
    );
    expect(result.columns.map(({ field }) => field)).toEqual(["customer_id", "region_id", "status", "quantity"]);
    expect(await rows("SELECT customer_id, right(region_id::text, 1), status FROM sale ORDER BY id")).toEqual([
      [1, "1", "o"],
      [3, "1", "c"],
    ]);
  });

  it("take an included field in place of its foreign key", async () => {
    await ann.send("sale", "email\nc@x");
    expect(await rows("SELECT customer_id FROM sale")).toEqual([[3]]);
  });

  it("never guess which record a name means", async () => {
    expect(faults(await ann.send("sale", "customer,quantity\nTwin,1\nNobody,0\n1,1"))).toEqual([
      "2 customer Twin: Is the name of 2 records of customer. Give the key",
      "3 customer Nobody: No customer has this name",
      "3 quantity 0: Must be a whole number, at least 1",
      expect.stringMatching(/^4 customer 1: Is the key of one .* displayValues/),
    ]);
    await ann.send("sale", "customer\n1", { displayValues: true });
    expect(await rows("SELECT customer_id FROM sale")).toEqual([[4]]);
  });

  it("that match no field are reported, and can be mapped or left out", async () => {
    const file = "Quantty,Remark\n3,hello";
    await expect(ann.send("sale", file)).rejects.toThrow(/columns "Quantty", "Remark"\. Did you mean "quantity"\?/);
    const result = await ann.send("sale", file, { columns: { Quantty: "quantity" }, ignoreUnknownColumns: true });
    expect(result.notes).toEqual([expect.stringContaining('"Remark"')]);
    expect(await rows("SELECT quantity FROM sale")).toEqual([[3]]);
    await expect(ann.send("sale", "quantity,How many\n1,2")).rejects.toThrow('both fill "quantity"');
  });
});

describe("the engine", () => {
  it("applies access rules, validators and audit to each row", async () => {
    await app.sql`INSERT INTO note VALUES (100, 'theirs', 'bob')`;
    const result = await ann.send("note", "id,body,owner\n1,one,bob\n2,ONE,\n100,taken,", {
      updateExisting: true,
      keepGoodRows: true,
    });
    expect(result.rejected.map(({ row }) => row)).toEqual([3, 4]);
    expect(await rows("SELECT body, owner FROM note ORDER BY id")).toEqual([
      ["one", "ann"],
      ["theirs", "bob"],
    ]);
    expect(await rows("SELECT record ->> 'body' FROM dsrpc.audit")).toEqual([["one"]]);
    await expect(ann.send("note", "secret\nx")).rejects.toThrow('matches the column "secret"');
    await expect(ann.send("locked", "name\nx")).rejects.toMatchObject({ code: "permission_denied" });
  });

  it("judges every row of a plain table as it would an add, however many good ones come first", async () => {
    const file =
      "id,name,amount,cost,owner\n1,a,1,,x\n2,b,2,,y\n3,long,2,,y\n4,c,0,,y\n5,d,1.234,,y\n6,e,1,7,y\n7,,1,,y\n,f,1,,y\n9,g,9,,";
    const result = await ann.send("entry", file, { keepGoodRows: true });
    expect(result.rejected.map(({ row }) => row)).toEqual([4, 5, 6, 7, 8]);
    expect(await rows("SELECT concat_ws(' ', id, name, amount, cost, owner, kind) FROM entry ORDER BY id")).toEqual([
      ["1 a 1.00 ann plain"],
      ["2 b 2.00 ann plain"],
      ["3 f 1.00 ann plain"],
      ["9 g 9.00 ann plain"],
    ]);
    await ann.send("entry", "name,amount\nX,1\nY,2\n-Z,3");
    expect((await rows("SELECT name FROM entry WHERE id > 9 ORDER BY id")).flat()).toEqual(["X", "Y", "Z"]);
  });

  it("keeps to the values and criteria of the operations' bindings", async () => {
    await ann.send("junior", "id,name\n1,Ann\n2,Bob");
    const result = await ann.send("junior", "id,name\n1,Ann\n2,Bob", { updateExisting: true, keepGoodRows: true });
    expect(result).toMatchObject({ updated: 1, rejected: [{ row: 2 }] });
    expect((await rows("SELECT name FROM employee ORDER BY id")).flat()).toEqual(["New", "Bob"]);
  });

  it("tells a watch of the rows", async () => {
    const watch = ann.db.line.watch();
    const stop = watch.subscribe(() => {});
    await expect.poll(() => watch.getSnapshot().status).toBe("live");
    await ann.send("line", "a,b\nx,1\nx,2");
    await expect.poll(() => watch.getSnapshot().records.length).toBe(2);
    stop();
  });

  it("starts again after a deadlock, and saves each row once", async () => {
    await app.sql.unsafe(`
      CREATE SEQUENCE seen;
      CREATE FUNCTION stumble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('seen') = 3 THEN RAISE deadlock_detected; END IF;
        RETURN NEW;
      END $$;
      CREATE TRIGGER stumble BEFORE INSERT ON employee FOR EACH ROW EXECUTE FUNCTION stumble()`);
    expect(await ann.send("employee", "id\n1\n2\n3\n4")).toMatchObject({ saved: true, added: 4 });
    expect(await rows("SELECT count(*)::int, nextval('seen')::int FROM employee")).toEqual([[4, 8]]);
  });

  it("runs handlers, and undoes all that one did for a bad row", async () => {
    const result = await ann.send("task", "name\na\nbad\nb", { keepGoodRows: true });
    expect(faults(result)).toEqual(["3  : Not this one"]);
    expect(await rows("SELECT name FROM task ORDER BY id")).toEqual([["a"], ["b"]]);
    expect(committed).toEqual(["a", "b"]);
  });
});

it("takes rows for a store that cannot undo them only one by one, and never in a dry run", async () => {
  const file = "id\n1\n13\nx\n2";
  await expect(ann.send("remote", file)).rejects.toThrow("keepGoodRows");
  expect(faults(await ann.send("remote", file, { dryRun: true }))).toEqual(["4 id x: Must be a whole number"]);
  expect(remote).toEqual([]);
  const result = await ann.send("remote", file, { keepGoodRows: true });
  expect(faults(result)).toEqual(["3  : Unlucky", "4 id x: Must be a whole number"]);
  expect(await ann.text("remote")).toBe("id\r\n1\r\n2\r\n");
});
