import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { createServer, memoryStore } from "../../src/index.ts";
import { docExample } from "../support/doc-example.ts";
import { quiet } from "../support/live.ts";
import { add, remove, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";
import { faults, transferClient } from "../support/transfer.ts";

const schema = `
  CREATE DOMAIN percent AS int CONSTRAINT percent_range CHECK (VALUE BETWEEN 0 AND 100);
  CREATE TABLE product (id serial PRIMARY KEY, sku text UNIQUE, name text, off percent, price int, cost int DEFAULT 5,
    stock int CONSTRAINT stock_not_negative CHECK (stock >= 0), CONSTRAINT has_margin CHECK (price > cost));
  CREATE UNIQUE INDEX one_name ON product (lower(name));
  CREATE VIEW shelf AS SELECT id, stock FROM product;
  CREATE TABLE line (id serial PRIMARY KEY, product int REFERENCES product, quantity int CONSTRAINT some_ordered CHECK (quantity > 0));
  CREATE TABLE room (id int PRIMARY KEY, inside int REFERENCES room);
  CREATE TABLE booking (id serial PRIMARY KEY, room int REFERENCES room DEFERRABLE INITIALLY DEFERRED, hours int4range,
    seat int UNIQUE DEFERRABLE INITIALLY DEFERRED, CONSTRAINT no_overlap EXCLUDE USING gist (hours WITH &&));
  CREATE TABLE event (year int, code text CONSTRAINT short_code CHECK (length(code) < 4), PRIMARY KEY (year, code))
    PARTITION BY LIST (year);
  CREATE TABLE event_1 PARTITION OF event FOR VALUES IN (1) PARTITION BY HASH (code);
  CREATE TABLE event_1_all PARTITION OF event_1 FOR VALUES WITH (MODULUS 1, REMAINDER 0);
  CREATE TABLE ticket (id serial PRIMARY KEY, year int, code text, CONSTRAINT of_event FOREIGN KEY (year, code) REFERENCES event);
  CREATE TABLE mirror (quantity int CONSTRAINT some_ordered CHECK (quantity <> 13));
  CREATE FUNCTION copy_line() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO mirror VALUES (NEW.quantity); RETURN NEW; END';
  CREATE TRIGGER copy AFTER UPDATE ON line FOR EACH ROW EXECUTE FUNCTION copy_line();
  INSERT INTO product (sku, name, stock) VALUES ('A', 'Oak', 1);
  INSERT INTO line (product, quantity) VALUES (1, 1);
  INSERT INTO room VALUES (1, NULL), (2, 1);
  INSERT INTO booking (room, hours, seat) VALUES (2, '[1,5)', 1);
  INSERT INTO event VALUES (1, 'a');
  INSERT INTO ticket (year, code) VALUES (1, 'a');`;

const product = new Function("defineDataSource", `return ${docExample("integrity.md", "ts")}`)((source) => source);
const worded = (id: string, messages: Record<string, string | object>, rest = {}) => ({
  id,
  autoDeriveSchema: true,
  constraintMessages: Object.fromEntries(
    Object.entries(messages).map(([name, entry]) => [name, typeof entry === "string" ? { message: entry } : entry]),
  ),
  ...rest,
});
const dataSources = [
  product,
  worded(
    "offer",
    {
      product_sku_key: "On offer already",
      one_name: "Name taken",
      percent_range: "Not a percentage",
      has_margin: { field: "cost", message: "Too cheap" },
    },
    { inheritsFrom: "product", fields: [{ name: "cost", viewRequiresRole: "buyer" }] },
  ),
  worded("shelf", { stock_not_negative: { field: "stock", message: "Shelf empty" } }),
  worded("line", { line_product_fkey: "No such product", some_ordered: "Order some" }),
  worded("room", { room_inside_fkey: "No such room around", booking_room_fkey: "Booked" }),
  worded("booking", { no_overlap: "Overlaps", booking_seat_key: "Seat taken", booking_room_fkey: "No such room" }),
  worded("visit", { booking_seat_key: "Occupied" }, { inheritsFrom: "booking" }),
  worded("event", {
    event_pkey: { field: "code", message: "Code taken" },
    short_code: "Too long",
    of_event: "Has tickets",
  }),
  worded("ticket", { of_event: { field: "code", message: "No such event" } }),
];

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, dataSources });
  await app.sql`CREATE TABLE event_2 PARTITION OF event FOR VALUES IN (2)`;
});
afterAll(() => app?.close());

/** Each error as `request field: message`. */
const errorsOf = async (requests: object[], options = {}) =>
  (await app.execute(requests, options)).responses.flatMap(({ errors = [] }, at) =>
    errors.map(({ field, message }) => `${at} ${field}: ${message}`),
  );

const child = { references: { product: { request: 0, field: "id" } } };

it.each([
  ["a check", [update("product", { id: 1, stock: -1 })], "0 stock: We do not have that many"],
  ["a unique constraint", [add("product", { sku: "A" })], "0 sku: Another product has this SKU"],
  ["a unique index", [add("offer", { name: "OAK" })], "0 name: Name taken"],
  ["a domain's check", [add("offer", { off: 101 })], "0 off: Not a percentage"],
  ["an exclusion constraint", [add("booking", { hours: "[4,6)" })], "0 hours: Overlaps"],
  ["a missing parent", [add("line", { product: 99 })], "0 product: No such product"],
  ["a parent with children", [remove("product", { id: 1 })], "0 id: This product has been ordered, so it must stay"],
  ["a key to its own table", [add("room", { id: 3, inside: 9 })], "0 inside: No such room around"],
  ["but not that key's other end", [remove("room", { id: 1 })], "0 id: Other records still refer to this one"],
  ["a deferred key", [add("booking", { room: 9 }), add("product", {})], "0 room: No such room"],
  ["a deferred key's other end", [remove("room", { id: 2 }), add("product", {})], "0 id: Booked"],
  ["a deferred one as its last writer does", [add("booking", {}), add("visit", { seat: 1 })], "1 seat: Occupied"],
  ["a partition's key", [add("event", { year: 1, code: "a" })], "0 code: Code taken"],
  ["a new partition's check", [add("event", { year: 2, code: "long" })], "0 code: Too long"],
  ["a key to a partitioned table", [add("ticket", { year: 1, code: "z" })], "0 code: No such event"],
  ["a constraint behind a view", [add("shelf", { stock: -1 })], "0 stock: Shelf empty"],
  ["an inherited one", [add("offer", { stock: -1 })], "0 stock: We do not have that many"],
  ["a replaced one", [add("offer", { sku: "A" })], "0 sku: On offer already"],
  ["but not an heir's", [add("product", { name: "OAK" })], "0 name: Must be unique"],
  ["one in a chain", [add("product", {}), add("line", { quantity: 0 }, child)], "1 quantity: Order some"],
  [
    "one among merged adds",
    [update("product", { id: 1, stock: 2 }), ...[1, 0, 2].map((quantity) => add("line", { quantity }))],
    "2 quantity: Order some",
  ],
  [
    "but not its namesake in another table",
    [update("line", { id: 1, quantity: 13 })],
    "0 quantity: Is not allowed by a rule of the database",
  ],
])("words %s", async (_, requests, error) => {
  expect(await errorsOf(requests)).toEqual([error]);
});

it("words a key that refers to a partition", async () => {
  expect(await errorsOf([remove("event", { year: 1, code: "a" })])).toEqual([
    "0 year: Has tickets",
    "0 code: Has tickets",
  ]);
});

it("words the rejected rows of an import", async () => {
  const { send } = await transferClient(app.url);
  expect(faults(await send("product", "sku,stock\nB,1\nA,1\nC,-1"))).toEqual([
    "3 sku A: Another product has this SKU",
    "4 stock -1: We do not have that many",
  ]);
});

it("names the field only to those who may see it", async () => {
  const requests = [add("offer", { price: 1 })];
  expect(await errorsOf(requests, { as: { id: "bo", roles: ["buyer"] } })).toEqual(["0 cost: Too cheap"]);
  const result = await app.execute(requests, { as: { id: "al" } });
  expect(result.responses[0].errors).toMatchObject([{ field: "", message: "Too cheap" }]);
  expect(JSON.stringify(result)).not.toMatch(/cost|has_margin/);
});

it("reports every unknown constraint and field at the start", async () => {
  const faulty = [
    worded("product", { stock_not_negativ: "x", one_name: { field: "nam", message: "x" }, some_ordered: "x" }),
    { id: "kept", store: memoryStore(), fields: [{ name: "id" }], constraintMessages: { a: { message: "x" } } },
  ];
  const error = await createServer({ database: app.database.url, log: quiet, dataSources: faulty }).catch((e) => e);
  expect(error.problems).toEqual([
    expect.stringMatching(/"stock_not_negativ", which is not a constraint.*Did you mean "stock_not_negative"/),
    expect.stringMatching(/constraintMessages.one_name.field names "nam"/),
    expect.stringContaining('"some_ordered", which is not a constraint or a unique index of "product"'),
    expect.stringContaining("constraintMessages needs a table"),
  ]);
});

it("words a missing parent that the server finds before the database does", async () => {
  const fields = [{ name: "product", foreignKey: "product.id", onRemove: "restrict" }];
  const line = worded("line", { line_product_fkey: "No such product" }, { fields });
  const own = await serve({ database: app.database.url, dataSources: [product, line] });
  const { responses } = await own.execute([add("line", { product: 99 })]).finally(own.close);
  expect(responses[0].errors).toMatchObject([{ field: "product", message: "No such product" }]);
});

it("words a key that a hidden row holds, in an add and in either kind of upsert", async () => {
  const messages = { product_sku_key: { field: "name", message: "Taken" } };
  const operationBindings = [
    { operationType: "add", operationId: "merge", sqlSuffix: "ON CONFLICT (sku) DO UPDATE SET stock = excluded.stock" },
  ];
  const mine = worded("product", messages, { ownerIdField: "name", operationBindings });
  const own = await serve({ database: app.database.url, dataSources: [mine] });
  onTestFinished(own.close);
  for (const rest of [{}, { operationId: "merge" }, { operationType: "upsert", upsertOn: ["sku"] }]) {
    const { responses } = await own.execute([add("product", { sku: "A" }, rest)], { as: { id: "al" } });
    expect(responses[0].errors).toEqual([{ field: "name", validator: "isUnique", message: "Taken" }]);
  }
});
