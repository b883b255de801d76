import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from "vitest";
import { createServer, memoryStore } from "../../src/index.ts";
import { orderWithLines, shopSchema } from "../support/fixtures/shop.ts";
import { type DatabaseProxy, startProxy } from "../support/peers/database-proxy.ts";
import { add, fetchOf, first, records, statuses, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
let proxy: DatabaseProxy;
let proxied: TestServer["server"];
const quiet = { info() {}, warn() {}, error() {} };

beforeAll(async () => {
  app = await serve({
    schema: `${shopSchema}
      CREATE TABLE basket (id uuid PRIMARY KEY DEFAULT gen_random_uuid());
      CREATE TABLE shelf (id varchar(8) PRIMARY KEY);
      CREATE TABLE placed (basket uuid REFERENCES basket, shelf varchar(8) REFERENCES shelf);
      CREATE TABLE slow (id int);
      CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.01); RETURN NEW; END $$;
      CREATE TRIGGER dawdle BEFORE INSERT ON slow FOR EACH ROW EXECUTE FUNCTION dawdle();
      CREATE TABLE entry (id int, total int) PARTITION BY HASH (id);
      CREATE TABLE entry_part PARTITION OF entry FOR VALUES WITH (MODULUS 1, REMAINDER 0);
      CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        UPDATE entry SET total = (SELECT count(*) FROM entry) WHERE id = NEW.id; RETURN NULL;
      END $$;
      CREATE TRIGGER tally AFTER INSERT ON entry FOR EACH ROW EXECUTE FUNCTION tally();
      CREATE VIEW gate AS SELECT pg_advisory_xact_lock(7)::text AS passed;
      CREATE VIEW level AS SELECT current_setting('transaction_isolation') AS name;`,
  });
  proxy = await startProxy(app.database.url);
  proxied = await createServer({ database: proxy.url, poolSize: 1, log: quiet });
});
afterAll(async () => {
  await proxied.close();
  await proxy.close();
  await app.close();
});
beforeEach(() => app.sql`TRUNCATE orders, line, slow, dsrpc.reply RESTART IDENTITY`);

const count = async (table: string) => (await app.sql`SELECT count(*)::int AS n FROM ${app.sql(table)}`)[0].n;
const backends = async (state: string) =>
  (
    await app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'dsrpc' AND ${state} IN (state, wait_event_type)`
  ).length;

/** Runs `during` while every read of the view `gate` waits. */
const withGateShut = (during: () => Promise<unknown>) =>
  app.sql.begin(async (sql) => {
    await sql`SELECT pg_advisory_xact_lock(7)`;
    await during();
  });

describe("round trips", () => {
  const settled = new Set();
  async function trips(queue: Parameters<typeof proxied.execute>[0], server = proxied, as?) {
    await server.execute({ requests: [fetchOf("level")] });
    // A server that has just started is still pruning its own tables, on another connection.
    for (let seen = -1; !settled.has(server) && seen !== proxy.roundTrips; await sleep(500)) seen = proxy.roundTrips;
    settled.add(server);
    Object.assign(proxy, { roundTrips: 0, sent: "", delayMs: 60 });
    const { queueStatus } = await server.execute(queue, { as });
    proxy.delayMs = 0;
    expect(queueStatus).toBe("success");
    return proxy.roundTrips;
  }

  it("are one for a lone request, even the first time, with no BEGIN", async () => {
    for (const request of [
      add("orders", { customer: "A" }),
      update("orders", { id: 1, total: 2 }, { oldValues: { total: 0 } }),
      fetchOf("orders", { startRow: 5, endRow: 9 }),
    ]) {
      expect(await trips({ requests: [request] })).toBe(1);
      expect(proxy.sent).not.toContain("BEGIN");
    }
  });

  it("are one for an order with five lines, which are one insert", async () => {
    expect(await trips({ requests: orderWithLines("A", [1, 2, 3, 4, 5]) })).toBe(1);
    expect(proxy.sent.match(/INSERT INTO "public"."line"/g)).toHaveLength(1);
  });

  it("are one for a tenant's order, on a server that has another store too", async () => {
    const dataSources = [
      { id: "level", autoDeriveSchema: true },
      { id: "orders", autoDeriveSchema: true, tenantIdField: "customer" },
      { id: "line", autoDeriveSchema: true },
      { id: "cart", store: memoryStore(), fields: [{ name: "id", type: "integer", primaryKey: true }] },
    ];
    const server = await createServer({ database: proxy.url, poolSize: 1, log: quiet, dataSources });
    onTestFinished(() => server.close());
    const [requests, user] = [orderWithLines("A", [1, 2, 3]), { id: "ann", tenant: "A" }];
    expect(await trips({ requests }, server, user)).toBe(1);
    expect(await trips({ requests, idempotencyKey: "k" }, server, user)).toBe(2);
  });

  it("are one for such an order under a generated uuid or a given text", async () => {
    for (const [parent, values] of [
      ["basket", {}],
      ["shelf", { id: "a" }],
    ]) {
      const child = add("placed", {}, { references: { [parent]: { request: 0, field: "id" } } });
      expect(await trips({ requests: [add(parent, values), child] })).toBe(1);
    }
  });

  it("are two for that order with an idempotency key, and three with a fetch after it", async () => {
    expect(await trips({ requests: orderWithLines("A", [1, 2, 3, 4, 5]), idempotencyKey: "k" })).toBe(2);
    expect(await trips({ requests: [...orderWithLines("A", [1, 2, 3, 4, 5]), fetchOf("line")] })).toBe(3);
  });

  it("are two for any number of requests that need no earlier result", async () => {
    const requests = [
      add("orders", { customer: "A" }),
      fetchOf("line"),
      update("orders", { id: 1, total: 1 }, { oldValues: { total: 0 } }),
      add("slow", { id: 1 }),
      add("slow", { id: 2 }),
    ];
    expect(await trips({ requests })).toBe(2);
  });
});

it("runs a trigger after each add, also where a partition has it from its parent", async () => {
  const server = await createServer({
    database: app.database.url,
    log: quiet,
    dataSources: [{ id: "entry_part", autoDeriveSchema: true }],
  });
  onTestFinished(() => server.close());
  await server.execute({ requests: [1, 2, 3].map((id) => add("entry_part", { id })) });
  expect((await app.sql`SELECT total FROM entry ORDER BY id`).map(({ total }) => total)).toEqual([1, 2, 3]);
});

describe("isolation", () => {
  it("is what the queue asks for", async () => {
    const level = async (isolation?: "serializable" | "repeatableRead") =>
      (await records(app.execute({ isolation, requests: [add("orders", { customer: "A" }), fetchOf("level")] })))[0]
        .name;
    expect([await level(), await level("repeatableRead"), await level("serializable")]).toEqual([
      "read committed",
      "repeatable read",
      "serializable",
    ]);
  });

  it("gives a queue of fetches one snapshot", async () => {
    let running: ReturnType<typeof app.execute> | undefined;
    await withGateShut(async () => {
      running = app.execute([fetchOf("orders"), fetchOf("gate"), fetchOf("orders")]);
      await expect.poll(() => backends("Lock")).toBe(1);
      await app.sql`INSERT INTO orders (customer) VALUES ('Meanwhile')`;
    });
    expect((await running)?.responses.map(({ totalRows }) => totalRows)).toEqual([0, 1, 0]);
  });

  it("retries serialization failures, and loses no update", async () => {
    await app.sql`INSERT INTO orders (customer, total) VALUES ('A', 0)`;
    const references = { total: { request: 1, property: "totalRows" as const } };
    const requests = [
      add("line", { order_id: 1, quantity: 1 }),
      fetchOf("line"),
      update("orders", { id: 1 }, { references }),
    ];
    const results = await Promise.all(
      Array.from({ length: 6 }, () => app.execute({ requests, isolation: "serializable" })),
    );
    expect(results.map(({ queueStatus }) => queueStatus)).toEqual(Array(6).fill("success"));
    expect(await records(app.execute([fetchOf("orders")]))).toMatchObject([{ total: 6 }]);
  });

  it("retries a deadlock", async () => {
    await app.sql`INSERT INTO orders (customer) VALUES ('A'), ('B')`;
    let running: ReturnType<typeof app.execute> | undefined;
    await app.sql.begin(async (sql) => {
      await sql`SET LOCAL deadlock_timeout = '1min'`;
      await sql`UPDATE orders SET total = 9 WHERE id = 2`;
      running = app.execute([update("orders", { id: 1, total: 1 }), update("orders", { id: 2, total: 1 })]);
      await expect.poll(() => backends("Lock")).toBe(1);
      await sql`UPDATE orders SET total = 9 WHERE id = 1`;
    });
    expect((await running)?.queueStatus).toBe("success");
    expect(await records(app.execute([fetchOf("orders")]))).toMatchObject([{ total: 1 }, { total: 1 }]);
  });
});

describe("a call that ends early", () => {
  const queues = {
    "a queue": [add("orders", { customer: "A" }), fetchOf("gate"), add("orders", { customer: "B" })],
    "a lone request": [fetchOf("gate")],
  };

  it.each(Object.entries(queues))("cancels %s when the caller leaves", async (_, requests) => {
    await withGateShut(async () => {
      const leaving = new AbortController();
      const running = app.execute(requests, { signal: leaving.signal });
      await expect.poll(() => backends("Lock")).toBe(1);
      leaving.abort();
      await expect(running).rejects.toThrow(/canceled/);
      await expect
        .poll(async () => (await backends("Lock")) + (await backends("idle in transaction (aborted)")))
        .toBe(0);
    });
    expect(await count("orders")).toBe(0);
  });

  it("cancels a queue of adds, which is one round trip, when the caller leaves", async () => {
    await app.sql.begin(async (sql) => {
      await sql`LOCK line`;
      const leaving = new AbortController();
      const running = app.execute(orderWithLines("A", [1]), { signal: leaving.signal });
      await expect.poll(() => backends("Lock")).toBe(1);
      leaving.abort();
      await expect(running).rejects.toThrow(/canceled/);
      await expect.poll(() => backends("Lock")).toBe(0);
    });
    expect(await count("orders")).toBe(0);
  });

  it("rolls back at the deadline", async () => {
    await withGateShut(async () => {
      await expect(app.execute(queues["a queue"], { timeoutMs: 300 })).rejects.toThrow(/deadline_exceeded/);
      await expect.poll(() => backends("Lock")).toBe(0);
    });
    expect(await count("orders")).toBe(0);
  });

  it("names the limit when a statement runs too long", async () => {
    const hasty = await createServer({ database: app.database.url, limits: { statementTimeoutMs: 1500 }, log: quiet });
    await withGateShut(() =>
      expect(hasty.execute({ requests: queues["a queue"] })).rejects.toThrow(/statementTimeoutMs/),
    );
    await hasty.close();
    expect(await count("orders")).toBe(0);
  });
});

it("names the limit when a handler keeps its transaction waiting too long", async () => {
  const handler = async (_, { runDefault }) => {
    await runDefault();
    await expect.poll(() => backends("idle in transaction"), { timeout: 10_000 }).toBe(0);
  };
  const dataSources = [
    { id: "orders", autoDeriveSchema: true, operationBindings: [{ operationType: "add", handler }] },
  ];
  const hasty = await createServer({
    database: app.database.url,
    dataSources,
    limits: { idleTransactionMs: 1000 },
    log: quiet,
  });
  await expect(hasty.execute({ requests: [add("orders", { customer: "A" })] })).rejects.toThrow(/idleTransactionMs/);
  await hasty.close();
  expect(await count("orders")).toBe(0);
});

describe("a broken connection", () => {
  it("leaves each queue whole or absent, as its reply said", async () => {
    const small = await createServer({ database: app.database.url, poolSize: 3, log: quiet });
    let running = true;
    const killing = (async () => {
      while (running) {
        await app.sql`SELECT pg_sleep(0.1)`;
        await app.sql`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep' AND application_name = 'dsrpc'`;
      }
    })();
    const outcome = (id: number) =>
      small.execute({ requests: [add("slow", { id }), add("slow", { id })] }).then(
        ({ queueStatus }) => queueStatus,
        ({ code }) => code,
      );
    const outcomes = await Promise.all(Array.from({ length: 200 }, (_, id) => outcome(id)));
    running = false;
    await Promise.all([killing, small.close()]);

    const saved = new Map(
      (await app.sql`SELECT id, count(*)::int AS n FROM slow GROUP BY id`).map(({ id, n }) => [id, n]),
    );
    const allowed = { success: [2], unavailable: [0], unknown: [0, 2] };
    for (const [id, said] of outcomes.entries()) expect(allowed[said]).toContain(saved.get(id) ?? 0);
    expect(outcomes).toContain("success");
    expect(outcomes).toContain("unavailable");
  });

  it.each(["before", "after"] as const)(
    "says that the outcome is unknown when it breaks %s the commit, and a repeat saves once",
    async (when) => {
      const queue = { requests: orderWithLines("A", [1]), idempotencyKey: when };
      proxy.cutAtCommit = when;
      await expect(proxied.execute(queue)).rejects.toMatchObject({ code: "unknown" });
      expect(await count("orders")).toBe(when === "after" ? 1 : 0);
      expect((await proxied.execute(queue)).queueStatus).toBe("success");
      expect(await count("orders")).toBe(1);
    },
  );
});

describe("an idempotency key", () => {
  const queue = { requests: orderWithLines("A", [1, 2]), idempotencyKey: "7c1e" };

  it("gives simultaneous repeats on two nodes the first reply", async () => {
    const results = await Promise.all(
      Array.from({ length: 10 }, (_, at) => (at % 2 ? app.server : proxied).execute(queue)),
    );
    expect(results).toEqual(Array(10).fill(results[0]));
    expect([results[0].queueStatus, await count("orders"), await count("line")]).toEqual(["success", 1, 2]);
  });

  it("is refused with another queue, but not with the same values in another order", async () => {
    await app.execute({ idempotencyKey: "k", requests: [add("orders", { customer: "A", total: 1 })] });
    await app.execute({ idempotencyKey: "k", requests: [add("orders", { total: 1, customer: "A" })] });
    await expect(app.execute({ ...queue, idempotencyKey: "k" })).rejects.toThrow(/invalid_argument.*another queue/);
    expect(await count("orders")).toBe(1);
  });

  it("belongs to one user", async () => {
    for (const id of ["ann", "bob", "ann"]) await app.execute(queue, { as: { id } });
    expect(await count("orders")).toBe(2);
  });

  it("is not used up by a queue that fails", async () => {
    const needsOrder = { idempotencyKey: "k", requests: [add("line", { order_id: 1, quantity: 1 })] };
    expect(statuses(await app.execute(needsOrder))).toEqual(["validationError"]);
    await app.execute([add("orders", { customer: "A" })]);
    expect(statuses(await app.execute(needsOrder))).toEqual(["success"]);
  });

  it("is refused for writes outside the transaction", async () => {
    await expect(app.execute({ ...queue, transaction: "none" })).rejects.toThrow(/failed_precondition/);
    expect(await count("orders")).toBe(0);
  });

  it("is kept for 24 hours", async () => {
    for (const hours of [23, 25]) {
      await app.execute({ ...queue, idempotencyKey: String(hours) });
      await app.sql`UPDATE dsrpc.reply SET create_time = now() - ${hours} * interval '1 hour' WHERE create_time > now() - interval '1 hour'`;
    }
    const another = await createServer({ database: app.database.url, log: quiet });
    await expect.poll(() => count("dsrpc.reply")).toBe(1);
    await another.close();
    await app.execute({ ...queue, idempotencyKey: "23" });
    expect(await count("orders")).toBe(2);
  });
});

describe("the dsrpc schema", () => {
  it("is done without by a role that may not have it", async () => {
    const role = `${app.database.name}_guest`;
    await app.sql.unsafe(`CREATE ROLE ${role} LOGIN PASSWORD 'guest'; GRANT ALL ON orders TO ${role}`);
    const url = Object.assign(new URL(app.database.url), { username: role, password: "guest" });
    const warnings: string[] = [];
    const limited = await createServer({
      database: url.href,
      log: { ...quiet, warn: (_, message) => void warnings.push(message) },
    });
    const requests = [add("orders", { customer: "A" })];
    try {
      expect(warnings.join()).toMatch(/Idempotency keys are off/);
      expect((await limited.describe()).supportsIdempotency).toBe(false);
      await expect(limited.execute({ requests, idempotencyKey: "k" })).rejects.toThrow(/no dsrpc schema/);
      expect((await first(limited.execute({ requests }))).status).toBe("success");
    } finally {
      await limited.close();
      await app.sql.unsafe(`DROP OWNED BY ${role}; DROP ROLE ${role}`);
    }
  });

  it("is made once by nodes that start together, and refused when it is newer than the code", async () => {
    await app.sql`DROP SCHEMA dsrpc CASCADE`;
    const nodes = await Promise.all([1, 2, 3].map(() => createServer({ database: app.database.url, log: quiet })));
    await Promise.all(nodes.map((node) => node.close()));
    await app.sql`INSERT INTO dsrpc.migration (version) VALUES (999)`;
    await expect(createServer({ database: app.database.url, log: quiet })).rejects.toThrow(/version 999.*Upgrade/);
    await app.sql`DELETE FROM dsrpc.migration WHERE version = 999`;
  });
});
