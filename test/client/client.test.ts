import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { CallFailedError, type Description, fetchSchema, queueToJson, RequestFailedError } from "../../src/client.ts";
import { connect, eventually, listen, rejection } from "../support/client.ts";
import { shopSchema } from "../support/fixtures/shop.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

const secret = "a secret that is long enough for HS256";
const open = { autoDeriveSchema: true, requiresAuthentication: false };
let shop: TestServer;
let schema: Description;
let token: string;

beforeAll(async () => {
  shop = await serve({
    auth: { secret },
    schema: `${shopSchema}
      CREATE TABLE queue ("a""b" text, "__proto__" int, "or" text, PRIMARY KEY ("a""b", "__proto__"));
      CREATE TABLE numbers AS SELECT n AS id, n % 7 AS rest FROM generate_series(1, 250) n;
      ALTER TABLE numbers ADD PRIMARY KEY (id);
      CREATE VIEW keyless AS SELECT id FROM numbers;
      CREATE TABLE kinds (id bigint PRIMARY KEY, at timestamptz, bytes bytea, doc jsonb);
      CREATE TABLE private (id serial PRIMARY KEY, note text);`,
    dataSources: [
      {
        id: "orders",
        ...open,
        operationBindings: [
          { operationType: "update", allowMultiUpdate: true },
          {
            operationType: "add",
            operationId: "walkIn",
            handler: (request, { runDefault }) =>
              runDefault({ ...request, values: { customer: "Walk-in", ...request.values } }),
          },
          { operationType: "add", operationId: "apart", joinTransaction: false },
          {
            operationType: "custom",
            operationId: "echo",
            handler: (request) => ({ records: [{ total: Number(request.values?.n) + 1 }] }),
          },
        ],
      },
      { id: "line", ...open, fields: [{ name: "quantity", validators: [{ type: "integerRange", max: 99 }] }] },
      {
        id: "bulky",
        tableName: "line",
        ...open,
        fields: [
          {
            name: "quantity",
            validators: [
              { type: "integerRange", max: 5, applyWhen: { fieldName: "order_id", operator: "isNull" } },
              { type: "integerRange", max: 9, applyWhen: { fieldName: "order_id", operator: "notNull" } },
            ],
          },
        ],
      },
      ...["queue", "keyless", "kinds"].map((id) => ({ id, ...open })),
      { id: "numbers", ...open },
      { id: "simple", tableName: "numbers", allowAdvancedCriteria: false, ...open },
      { id: "private", autoDeriveSchema: true },
    ],
  });
  token = await signToken({ id: "ann" }, secret);
  schema = await fetchSchema({ url: shop.url, token });
});
afterAll(() => shop.close());

const client = (options = {}) => connect(schema, shop.url, options);
const ordersOf = async (customer: string) =>
  (await shop.sql`SELECT id FROM orders WHERE customer = ${customer}`).length;

describe("queues", () => {
  it("saves an order with its lines in one call, and gives back real records", async () => {
    const { db, proxy } = await client();
    const result = await db.queue((q) => {
      const order = q.orders.add({ customer: "Acme" });
      const lines = [2, 5].map((quantity) => q.line.add({ quantity, order_id: order.id }));
      const page = q.line.fetch({ where: { order_id: order.id, quantity: { greaterThan: 2 } } });
      const again = q.line.fetch({ where: { id: page.all.id } });
      q.orders.update(order, { total: page.totalRows });
      return { order, lines, id: order.id, again, missing: page.at(3), after: q.orders.get(order.id), note: "kept" };
    });
    expect(result.lines).toMatchObject([2, 5].map((quantity) => ({ quantity, order_id: result.order.id })));
    expect(result).toMatchObject({ id: result.order.id, missing: undefined, after: { total: 1 }, note: "kept" });
    expect(result.again).toEqual({ records: [result.lines[1]], startRow: 0, endRow: 1, totalRows: 1 });
    expect(proxy.calls).toEqual(["Execute"]);
  });

  it("saves nothing when a request fails, and names the request and its field", async () => {
    const onError = vi.fn();
    const { db } = await client({ onError });
    const error = await rejection(
      db.queue((q) => q.line.add({ order_id: q.orders.add({ customer: "Failed" }).id, quantity: -1 })),
    );
    expect(error).toBeInstanceOf(RequestFailedError);
    expect(error).toMatchObject({
      status: "validationError",
      index: 1,
      request: { dataSource: "line" },
      errors: [{ field: "quantity" }],
    });
    expect(onError.mock.calls).toEqual([[error]]);
    expect(await ordersOf("Failed")).toBe(0);
  });

  it("makes a nested queue or call a part of the outer one, and drops only a part that cancels", async () => {
    const { db, proxy } = await client();
    let parts: Promise<unknown>[] = [];
    await db.queue((q) => {
      const order = q.orders.add({ customer: "Nested" });
      parts = [
        db.queue((inner) => [inner.orders.add({ customer: "Nested" }), inner.cancel()]),
        db.queue((inner) => inner.line.add({ order_id: order.id, quantity: 1 }).quantity),
        db.line.add({ order_id: order.id, quantity: 2 }),
      ];
    });
    expect(await Promise.allSettled(parts)).toMatchObject([
      { reason: { code: "canceled" } },
      { value: 1 },
      { value: { quantity: 2 } },
    ]);
    expect([await ordersOf("Nested"), proxy.calls]).toEqual([1, ["Execute"]]);
  });

  it("sends nothing of a queue that is cancelled or wrongly built", async () => {
    const { db, proxy } = await client();
    let foreign: unknown;
    const wrong = {
      cancelled: (q) => {
        foreign = q.orders.add({ customer: "x" }).id;
        q.cancel();
      },
      "cannot be async": async (q) => q.orders.add({ customer: "x" }),
      "only in its own queue": (q) => q.line.add({ order_id: foreign, quantity: 1 }),
      "has no value yet": (q) => q.orders.add({ customer: `#${q.orders.add({ customer: "x" }).id}` }),
      "cannot hold a reference": (q) => q.kinds.add({ id: 1, doc: { id: q.orders.add({ customer: "x" }).id } }),
      "to the outer queue": (q) => [
        q.orders.add({ customer: "x" }),
        db.orders.add({ customer: "y" }, { timeoutMs: 5 }),
      ],
      'condition on "id" is undefined': (q) => q.orders.updateWhere({ customer: "x", id: undefined }, { total: 1 }),
      'where of this remove on "orders" is undefined': (q) => q.orders.removeWhere(undefined),
      "has no operator": (q) => q.orders.updateWhere({ id: {} }, { total: 1 }),
      'needs one value for "id"': (q) => q.orders.update([1, 2], { total: 1 }),
      'needs one value for "__proto__"': (q) => q.source("queue").remove({ 'a"b': "x" }),
      '"wher" is not an option': (q) => q.orders.fetch({ wher: { id: 1 } }),
      "cannot hold NaN": (q) => q.orders.add({ customer: "x", total: Number.NaN }),
    };
    for (const [message, build] of Object.entries(wrong)) await expect(db.queue(build)).rejects.toThrow(message);
    expect(proxy.calls).toEqual([]);
  });

  it("reports a conflict with the stored record", async () => {
    const { db } = await client();
    const order = await db.orders.add({ customer: "Conflict" });
    await db.orders.update(order.id, { total: 1 }, { oldValues: order });
    const error = await rejection(db.orders.remove(order, { oldValues: order }));
    expect(error).toMatchObject({ status: "conflict", stored: { id: order.id, total: 1 } });
  });

  it("writes by criteria, and calls custom operations", async () => {
    const { db } = await client();
    await db.queue((q) => [1, 2].map(() => q.orders.add({ customer: "Many" })));
    expect(await db.orders.updateWhere({ customer: "Many" }, { total: 3 })).toMatchObject({ affectedRows: 2 });
    expect((await db.orders.call("echo", { n: 41 })).records).toMatchObject([{ total: 42 }]);
  });

  it("works with odd names, and takes dates, bigints and bytes", async () => {
    const { db } = await client();
    const odd = JSON.parse('{"a\\"b": "x", "__proto__": 7, "or": "y"}');
    const found = await db.queue((q) => q.source("queue").get(q.source("queue").add(odd)));
    expect(Object.entries(found)).toEqual(Object.entries(odd));
    expect((await db.source("queue").fetch({ where: odd })).totalRows).toBe(1);
    expect(
      await db.kinds.add({ id: 2n ** 53n + 1n, at: new Date(0), bytes: Uint8Array.of(1, 2), doc: undefined }),
    ).toEqual({
      id: "9007199254740993",
      at: "1970-01-01T00:00:00.000000Z",
      bytes: "AQI=",
      doc: null,
    });
  });

  it("runs the server's validators before it sends anything", async () => {
    const { db, proxy } = await client();
    const error = await rejection(db.queue((q) => q.line.add({ order_id: q.orders.add({}).id, quantity: 100 })));
    expect(error.responses.map(({ errors }) => errors)).toMatchObject([
      [{ field: "customer", validator: "required" }],
      [{ field: "quantity", validator: "integerRange" }],
    ]);
    expect(proxy.calls).toEqual([]);
    expect(await db.line.validate({ quantity: 100 })).toMatchObject([{ field: "order_id" }, { field: "quantity" }]);
  });

  it("lets a handler fill in a required field", async () => {
    const { db } = await client();
    expect(await db.orders.add({}, { operationId: "walkIn" })).toMatchObject({ customer: "Walk-in" });
  });

  it("leaves a validator that has a condition to the server", async () => {
    const { db } = await client();
    const { id: order_id } = await db.orders.add({ customer: "Bulky" });
    expect(await db.bulky.add({ order_id, quantity: 7 })).toMatchObject({ quantity: 7 });
    expect(await rejection(db.bulky.add({ order_id, quantity: 10 }))).toMatchObject({
      errors: [{ field: "quantity" }],
    });
  });
});

describe("fetches", () => {
  it.each([
    [{ id: [3, 4] }, [3, 4]],
    [{ id: { between: [1, 4] } }, [2, 3]],
    [{ id: { betweenInclusive: [249, null] } }, [249, 250]],
    [{ id: { lessThan: 9 }, or: [{ rest: 1 }, { rest: 2 }], not: { id: 8 } }, [1, 2]],
    [{ id: { lessThan: 3, isNull: false }, rest: { notEqual: null } }, [1, 2]],
    [{ rest: null }, []],
    [{ or: [] }, []],
  ])("finds the rows where %j", async (where, ids) => {
    const { db } = await client();
    expect((await db.numbers.fetch({ where, outputs: ["id"] })).records).toEqual(ids.map((id) => ({ id })));
  });

  it("summarizes, and filters a source that takes only simple criteria", async () => {
    const { db } = await client();
    const groups = await db.numbers.summarize({
      groupBy: ["rest"],
      summaries: [{ function: "count" }],
      sortBy: ["rest"],
      endRow: 1,
    });
    expect(groups).toMatchObject({ records: [{ rest: 0, count: 35 }], totalRows: 7 });
    expect((await db.simple.fetch({ where: { rest: 1, id: [1, 2, 8] } })).totalRows).toBe(2);
  });

  it("sends the fetches of one tick as one call, and one's failure or abort spares the others", async () => {
    const { db, proxy } = await client();
    const leaving = new AbortController();
    const calls = [
      db.numbers.get(1),
      db.numbers.fetch({ sortBy: ["nope"] }),
      db.numbers.get(2, { signal: leaving.signal }),
      db.numbers.get(999),
    ];
    leaving.abort();
    expect(await Promise.allSettled(calls)).toMatchObject([
      { value: { id: 1 } },
      { reason: { status: "invalidRequest" } },
      { reason: { code: "canceled" } },
      { status: "fulfilled", value: undefined },
    ]);
    expect(proxy.calls).toEqual(["Execute"]);
    const malformed = await Promise.allSettled([db.numbers.fetch({ startRow: -1 }), db.numbers.get(3)]);
    expect(malformed).toMatchObject([{ reason: { code: "invalid_argument" } }, { value: { id: 3 } }]);
  });

  it.each(["numbers", "keyless"])("pages through every row of %s once", async (id) => {
    const onError = vi.fn();
    const { db } = await client({ onError });
    const ids = [];
    for await (const record of db[id].iterate({ sortBy: ["-id"], pageSize: 50 })) ids.push(record.id);
    expect(ids).toEqual(Array.from({ length: 250 }, (_, n) => 250 - n));
    expect(onError).not.toHaveBeenCalled();
  });

  it("counts pending calls, transforms requests and responses, and gives timings", async () => {
    const onTimings = vi.fn();
    const { db } = await client({
      transformRequest: (request) => ({ ...request, endRow: 2 }),
      transformResponse: (response) => ({ ...response, records: response.records.toReversed() }),
    });
    const pending = listen(db.pending);
    expect((await db.numbers.fetch({ onTimings })).records).toMatchObject([{ id: 2 }, { id: 1 }]);
    expect(pending).toEqual([1, 0]);
    const [{ queue, attempts, roundTripMs, totalMs }] = onTimings.mock.calls[0];
    expect([attempts, totalMs >= roundTripMs]).toEqual([1, true]);
    expect(queueToJson(queue)).toEqual({
      requests: [{ dataSource: "numbers", operationType: "OPERATION_TYPE_FETCH", endRow: 2 }],
    });
  });
});

describe("a bad network", () => {
  it("leaves exactly one order when the reply is lost after the commit", async () => {
    const { db, proxy } = await client();
    proxy.failNext("Execute", "drop", 2);
    const order = await db.orders.add({ customer: "Dropped" });
    expect(await shop.sql`SELECT id FROM orders WHERE customer = 'Dropped'`).toEqual([{ id: order.id }]);
    expect(proxy.count("Execute")).toBe(3);
  });

  it("says that a write may be saved when it gives up, with the key that finds out", async () => {
    const { db, proxy } = await client({ retry: { attempts: 2, delayMs: 1 } });
    proxy.failNext("Execute", "drop", 2);
    const error = await rejection(db.orders.add({ customer: "Unsure" }));
    expect(error).toBeInstanceOf(CallFailedError);
    expect(error).toMatchObject({ code: "unavailable", maybeSaved: true });
    await db.orders.add({ customer: "Unsure" }, { idempotencyKey: error.idempotencyKey });
    expect(await ordersOf("Unsure")).toBe(1);
  });

  it("never repeats a write that can have no key, even if the schema says that it can", async () => {
    const outdated = JSON.parse(
      JSON.stringify(schema).replaceAll('"supportsIdempotency":false', '"supportsIdempotency":true'),
    );
    for (const [customer, known, refusals] of [
      ["Apart", schema, 0],
      ["Outdated", outdated, 1],
    ] as const) {
      const { db, proxy } = await connect(known, shop.url);
      proxy.fault = () => (proxy.calls.length > refusals ? "drop" : undefined);
      expect(await rejection(db.orders.add({ customer }, { operationId: "apart" }))).toMatchObject({
        maybeSaved: true,
      });
      expect([await ordersOf(customer), proxy.calls.length]).toEqual([1, refusals + 1]);
    }
  });

  it("retries a read through a gateway's error, and gives up at the timeout or when closed", async () => {
    const { db, proxy } = await client();
    proxy.failNext("Execute", "refuse", 2);
    expect(await db.numbers.get(1)).toMatchObject({ id: 1 });
    proxy.fault = () => "hold";
    expect(await rejection(db.numbers.get(1, { timeoutMs: 50 }))).toMatchObject({
      code: "deadline_exceeded",
      maybeSaved: false,
    });
    const waiting = rejection(db.numbers.get(1));
    db.close();
    expect(await waiting).toMatchObject({ code: "canceled" });
  });
});

describe("login", () => {
  it.each([["expired"], [undefined]])(
    "holds calls with the token %s for one relogin, and then sends them",
    async (old) => {
      let signIn = (_token: string) => {};
      const relogin = vi.fn(
        () =>
          new Promise<string>((resolve) => {
            signIn = resolve;
          }),
      );
      const { db, proxy } = await client({ token: old, relogin });
      const events: string[] = [];
      for (const event of ["login", "logout"]) db.on(event, () => events.push(event));
      const calls = Promise.all([
        db.private.add({ note: `one ${old}` }),
        db.private.add({ note: `two ${old}` }),
        db.private.fetch(),
      ]);
      await eventually(() => expect([proxy.count("Execute"), relogin.mock.calls.length]).toEqual([3, 1]));
      signIn(token);
      await calls;
      expect(await shop.sql`SELECT FROM private WHERE note LIKE ${`% ${old}`}`).toHaveLength(2);
      expect([relogin.mock.calls.length, events]).toEqual([1, old ? ["logout", "login"] : ["login"]]);
    },
  );

  /** The write is saved and its reply is lost. By the retry, the server no longer takes the token. */
  async function loseReplyAndLogin(note: string, next: string) {
    let calls = 0;
    const expiring: typeof fetch = (url, init) => {
      const headers = new Headers(init?.headers);
      if (++calls === 2) headers.set("authorization", "Bearer expired");
      return fetch(url, { ...init, headers });
    };
    const { db, proxy } = await client({ token, relogin: async () => next, fetch: expiring });
    proxy.failNext("Execute", "drop");
    return { db, write: db.private.add({ note }) };
  }
  const notes = async (note: string) => (await shop.sql`SELECT FROM private WHERE note = ${note}`).length;

  it("settles an unanswered write after the same user has signed in again", async () => {
    const { write } = await loseReplyAndLogin("same", await signToken({ id: "ann", claims: { jti: "2" } }, secret));
    expect([await write, await notes("same")]).toMatchObject([{ note: "same" }, 1]);
  });

  it.each([{ id: "bob" }, { id: "ann", tenant: "other" }])(
    "does not repeat an unanswered write as %j",
    async (user) => {
      const note = `as ${user.id}`;
      const { db, write } = await loseReplyAndLogin(note, await signToken(user, secret));
      const error = await rejection(write);
      expect(error).toMatchObject({ code: "unauthenticated", maybeSaved: true });
      db.setToken(token);
      await db.private.add({ note }, { idempotencyKey: error.idempotencyKey });
      expect(await notes(note)).toBe(1);
    },
  );

  it("repeats a write as its own user when the token function has gone on to another", async () => {
    const tokens = [token];
    const { db, proxy } = await client({ token: () => tokens.pop() ?? signToken({ id: "bob" }, secret) });
    proxy.failNext("Execute", "drop");
    await db.private.add({ note: "switched" });
    expect(await notes("switched")).toBe(1);
  });

  it("fails the calls when the user declines, or when the new token is no better", async () => {
    for (const relogin of [() => Promise.reject(new Error("declined")), async () => "as bad"]) {
      const { db } = await client({ token: "expired", relogin });
      expect(await rejection(db.private.add({ note: "x" }))).toMatchObject({
        code: "unauthenticated",
        maybeSaved: false,
      });
    }
  });
});
