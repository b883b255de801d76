import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import {
  createCache,
  createResultSet,
  type Description,
  exportUrl,
  fetchSchema,
  wasCreated,
} from "../../src/client.ts";
import { createLocalClient } from "../../src/local.ts";
import { connect, eventually, listen, rejection } from "../support/client.ts";
import { generated, invoiceSources } from "../support/invoices.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let schema: Description;
let made = 0;

beforeAll(async () => {
  vi.spyOn(console, "log").mockImplementation(() => {});
  vi.stubEnv("DATABASE_URL", "");
  app = await serve({ dataSources: invoiceSources, createMissingTables: true, live: true });
  schema = await fetchSchema({ url: app.url });
});
afterAll(() => app.close());

const newProduct = (db, values = {}) => db.product.add({ sku: `sku ${++made}`, stock: 10, ...values });
const linesOf = (...quantities) => ({ lines: { records: quantities.map((quantity) => ({ quantity })) } });
const newInvoice = (db, ...quantities) =>
  db.queue((q) =>
    q.invoice.add({ customerId: q.customer.add({ name: "Acme" }).id }, { children: linesOf(...quantities) }),
  );

describe.each([
  ["a server", async () => (await connect(schema, app.url)).db],
  ["local descriptors", async () => createLocalClient(invoiceSources)],
  [
    "a local schema",
    async () => createLocalClient((await import(join(await generated(invoiceSources), "schema.ts"))).schema),
  ],
])("on %s", (_name, open) => {
  it("saves a document, reads it, and takes it back as it was read", async () => {
    const db = await open();
    const { id, lines } = await newInvoice(db, 1, 2, 3);
    expect(lines).toMatchObject([1, 2, 3].map((quantity) => ({ invoiceId: id, quantity })));

    const some = { where: { quantity: { lessThan: 3 } }, sortBy: ["-quantity"], limit: 1, outputs: ["quantity"] };
    const include = { customer: { outputs: ["name"] }, lines: { ...some, include: { product: true, invoice: false } } };
    expect(await db.invoice.get(id, { outputs: ["id"], include })).toEqual({
      id,
      customer: { name: "Acme" },
      lines: [{ quantity: 2, product: null }],
    });

    const read = await db.invoice.get(id, { include: { customer: true, lines: { include: { product: true } } } });
    const records = [{ ...read.lines[0], quantity: 7 }, { id: lines[1].id }, { quantity: 9 }];
    const options = {
      oldValues: read,
      children: { lines: { records, removeMissing: true } },
      include: { customer: true },
    };
    expect(await db.invoice.update(read, { ...read, note: "new" }, options)).toMatchObject({
      note: "new",
      customer: { name: "Acme" },
      lines: [{ id: lines[0].id, quantity: 7 }, { quantity: 2 }, { quantity: 9 }],
    });
    expect((await db.line.fetch({ where: { invoiceId: id } })).totalRows).toBe(3);
  });

  it("upserts, increments and refers to the results in a queue", async () => {
    const db = await open();
    const sku = `sku ${++made}`;
    const first = await db.product.upsert({ sku, stock: 10 }, { on: ["sku"] });
    const invoice = await newInvoice(db, 1, 2);
    const { again, lines, changed } = await db.queue((q) => {
      const again = q.product.upsert({ sku, stock: { increment: 5 } }, { on: ["sku"] });
      q.line.update(invoice.lines[1], { productId: again.id });
      const { lines } = q.invoice.get(invoice, { include: { lines: { where: { productId: again.id } } } });
      return { again, lines, changed: q.product.update(again, { stock: { increment: -2 }, extra: { increment: 1 } }) };
    });
    expect([wasCreated(first), wasCreated(again)]).toEqual([true, false]);
    expect(lines).toMatchObject([{ quantity: 2 }]);
    expect(changed).toMatchObject({ id: first.id, stock: 13, extra: { increment: 1 } });
    expect(await rejection(db.product.update(first, { stock: { increment: -14 } }))).toMatchObject({
      errors: [{ field: "stock", validator: "integerRange" }],
    });
  });

  it("writes a list of keys to its link rows", async () => {
    const db = await open();
    const [a, b] = await db.queue((q) => [q.tag.add({ name: "a" }).id, q.tag.add({ name: "b" }).id]);
    const { id } = await newProduct(db, { tags: [a] });
    expect(await db.product.update(id, { tags: [b] })).toMatchObject({ tags: [b] });
    expect((await db.productTag.fetch({ where: { productId: id } })).records).toMatchObject([{ tagId: b }]);
  });

  it("groups by period", async () => {
    const db = await open();
    const { id: customerId } = await db.customer.add({ name: "Acme" });
    for (const placed of ["2030-01-05", "2030-01-20", "2030-02-01"])
      await db.invoice.add({ customerId, placed, note: "x" });
    const summaries = [{ function: "count" }, { function: "countDistinct", field: "note" }];
    const query = { where: { customerId }, groupBy: ["placed:month"], summaries, sortBy: ["placed:month"] };
    expect((await db.invoice.summarize(query)).records).toEqual([
      { "placed:month": "2030-01-01", count: 2, note: 1 },
      { "placed:month": "2030-02-01", count: 1, note: 1 },
    ]);
  });

  it("watches included records", async () => {
    const db = await open();
    const { id, lines } = await newInvoice(db, 1);
    const watch = db.invoice.watch({ where: { id }, include: { lines: true } });
    listen(watch);
    await eventually(() => expect(watch.getSnapshot().records).toMatchObject([{ lines: [{ quantity: 1 }] }]));
    await db.line.update(lines[0], { quantity: 4 });
    await eventually(() => expect(watch.getSnapshot().records).toMatchObject([{ lines: [{ quantity: 4 }] }]));
  });
});

it("keeps apart, in a local schema, two relations to one source and both ends of a tree", async () => {
  const key = { name: "id", type: "sequence", primaryKey: true };
  const person = {
    id: "person",
    relations: { staff: { dataSource: "person", via: "bossId", many: true } },
    fields: [key, { name: "bossId", foreignKey: "person.id" }, { name: "mentorId", foreignKey: "person.id" }],
  };
  const { schema } = await import(join(await generated([person]), "schema.ts"));
  const db = createLocalClient(schema, { records: { person: [{ id: 1 }, { id: 2, bossId: 1 }] } });
  await db.person.update(2, { mentorId: 1 }, { children: { staff: { records: [{}] } } });
  expect(await db.person.get(2, { include: { staff: true, person_by_mentorId: true } })).toMatchObject({
    staff: [{ id: 3, bossId: 2, mentorId: null }],
    person_by_mentorId: { id: 1 },
  });
});

describe("bad input", () => {
  it("finds the errors of children as the server does", async () => {
    const children = { lines: { records: [{ quantity: 1 }, { quantity: 0 }, {}] } };
    const onTimings = vi.fn();
    const [here, there] = await Promise.all(
      [{ onTimings }, { validateLocally: false }].map(async (options) => {
        const { db } = await connect(schema, app.url, options);
        return (await rejection(db.invoice.add({}, { children }))).errors;
      }),
    );
    expect(here.map(({ field }) => field)).toEqual(["customerId", "lines[1].quantity", "lines[2].quantity"]);
    expect(here).toEqual(there);
    expect(onTimings).not.toHaveBeenCalled();
  });

  it("names what is wrongly written", async () => {
    const { db } = await connect(schema, app.url);
    const cases = [
      [() => db.invoice.fetch({ include: ["lines"] }), "An include must be an object"],
      [() => db.invoice.fetch({ include: { lines: { endRow: 1 } } }), '"endRow" is not an option of the include'],
      [() => db.invoice.fetch({ include: { lines: { where: { id: undefined } } } }), "is undefined"],
      [() => db.invoice.fetch({ include: { line: true } }), 'are called "lines"'],
      [() => db.invoice.update(1, {}, { children: { lines: [{ quantity: 1 }] } }), "{ records: [...] }"],
      [
        () => db.invoice.update(1, {}, { children: { lines: { records: [], remove: true } } }),
        '"remove" is not an option',
      ],
      [() => db.product.update(1, { stock: { increment: null } }), "{ increment }"],
      [() => db.product.update(1, { stock: { increment: 1, min: 0 } }), "{ increment }"],
      [async () => exportUrl(db.invoice, { format: "csv", include: { lines: true } }), "additionalOutputs"],
      [async () => wasCreated({ id: 1 }), "not a copy"],
    ];
    for (const [call, message] of cases) expect((await rejection(call())).message).toContain(message);
  });
});

describe("caches", () => {
  const cacheAllData = Object.fromEntries(invoiceSources.map(({ id }) => [id, { maxAgeMs: 600_000 }]));

  it("holds what the server holds after each kind of write", async () => {
    const { db } = await connect(schema, app.url, { cache: createCache({ cacheAllData }) });
    const { db: plain } = await connect(schema, app.url);
    const invoice = await newInvoice(db, 1, 2);
    const [product, tag] = [await newProduct(db), await db.tag.add({ name: "a" })];
    const queries = [...invoiceSources.map(({ id }) => [id, {}]), ["invoice", { include: { lines: true } }]];
    const sets = queries.map(([id, query]) => createResultSet(db[id], query));
    const [first, second] = invoice.lines;
    const onlyLarge = { lines: { where: { quantity: { greaterThan: 50 } } } };
    const writes = [
      () => {},
      () =>
        db.invoice.update(
          invoice,
          {},
          { children: { lines: { records: [{ ...first, quantity: 5 }, { quantity: 6 }] } } },
        ),
      () => db.invoice.update(invoice, { note: "x" }, { children: linesOf(8), include: onlyLarge }),
      () => db.invoice.upsert({ id: invoice.id }, { children: { lines: { records: [second], removeMissing: true } } }),
      () => db.line.update(second, { quantity: { increment: 1 } }, { include: { invoice: true } }),
      () => db.product.upsert({ sku: `sku ${++made}` }, { on: ["sku"] }),
      () => db.product.upsert({ sku: product.sku, stock: 3 }, { on: ["sku"] }),
      () => db.product.update(product, { tags: [tag.id] }),
      () => db.product.update(product, { tags: [] }),
      () => db.productTag.add({ productId: product.id, tagId: tag.id }),
    ];
    for (const write of writes) {
      await write();
      const read = (client) => Promise.all(queries.map(async ([id, query]) => (await client[id].fetch(query)).records));
      const stored = await read(plain);
      expect(await read(db), String(write)).toEqual(stored);
      expect(await Promise.all(sets.map((set) => set.getRange(0, 75))), String(write)).toEqual(stored);
    }
  });

  it("takes in saved children with no further call", async () => {
    const onTimings = vi.fn();
    const { db } = await connect(schema, app.url, { cache: createCache({ cacheAllData }), onTimings });
    await db.line.fetch();
    const { id, lines } = await newInvoice(db, 1, 2);
    onTimings.mockClear();
    expect((await db.line.fetch({ where: { invoiceId: id } })).records).toEqual(lines);
    expect(onTimings).not.toHaveBeenCalled();
  });

  it("drops an offline response when a source that it includes is written", async () => {
    let isDown = false;
    const through = (...args) => (isDown ? Promise.reject(new TypeError("offline")) : fetch(...args));
    const options = { cache: createCache({ offline: true }), fetch: through, retry: { attempts: 1 } };
    const { db } = await connect(schema, app.url, options);
    const { id, lines } = await newInvoice(db, 1);
    const read = () => db.invoice.fetch({ where: { id }, include: { lines: true } });
    await read();
    isDown = true;
    expect(await read()).toMatchObject({ stale: true, records: [{ lines }] });
    isDown = false;
    await db.line.update(lines[0], { quantity: 2 });
    isDown = true;
    expect(await rejection(read())).toMatchObject({ code: "unavailable" });
  });
});

it("increments once, and tells of an upsert's add, when the first reply is lost", async () => {
  let losses = 0;
  const lossy = async (...args) => {
    const response = await fetch(...args);
    if (losses-- <= 0) return response;
    await response.arrayBuffer();
    throw new TypeError("lost");
  };
  const { db } = await connect(schema, app.url, { fetch: lossy });
  losses = 1;
  const product = await db.product.upsert({ sku: `sku ${++made}`, stock: 10 }, { on: ["sku"] });
  expect(wasCreated(product)).toBe(true);
  losses = 2;
  await db.product.update(product, { stock: { increment: -2 } });
  expect(await db.product.get(product)).toMatchObject({ stock: 8 });
});
