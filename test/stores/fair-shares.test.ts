import { describe, expect, it } from "vitest";
import { eventFromMessage } from "../../src/wire/live/event-message.ts";
import { serveTenants, table } from "../support/fixtures/tenants.ts";
import { Follower, liveClient, until } from "../support/live.ts";
import { custom, fetchOf, update } from "../support/requests.ts";

const poolSize = 10;
let attempts = 0;
const gate = { operationType: "custom", operationId: "gate", customSQL: "SELECT pg_advisory_xact_lock_shared(1)" };
const counted = { operationType: "custom", operationId: "count", handler: () => void attempts++ };
const byCriteria = { operationType: "update", allowMultiUpdate: true };

const bench = serveTenants(
  {
    poolSize,
    schema: "CREATE TABLE a (id int PRIMARY KEY, n int); CREATE TABLE b (LIKE a INCLUDING ALL)",
    dataSources: ["a", "b"].map((id) => table(id, { live: true, operationBindings: [gate, counted, byCriteria] })),
  },
  "TRUNCATE a, b; INSERT INTO a SELECT generate_series(1, 50), 0; INSERT INTO b TABLE a",
);

const user = (id) => ({ id: String(id) });
const headersOf = (id) => ({ "x-test-user": JSON.stringify(user(id)) });
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at + 1));
const statusOf = async (id, request) => (await bench.one(user(id), request)).status;

async function waiters() {
  const [[count]] = await bench.rows(
    "SELECT count(*)::int FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()",
  );
  return count;
}

async function gauge(name) {
  const text = await (await fetch(`${bench.app.url}/metrics`)).text();
  return Number(new RegExp(`^${name} (\\d+)`, "m").exec(text)[1]);
}

/** Runs `meanwhile` when all the calls wait, for the lock or for a connection. They must succeed afterwards. */
async function whileLocked(lock, send, meanwhile) {
  let calls: Promise<string>[];
  await bench.app.sql.begin(async (sql) => {
    await sql.unsafe(lock);
    calls = send();
    await until(async () => expect((await waiters()) + (await gauge("dsrpc_pool_waiting"))).toBe(calls.length));
    await meanwhile();
  });
  expect(new Set(await Promise.all(calls))).toEqual(new Set(["success"]));
}

const window = (dataSource) => ({ id: dataSource, watch: { dataSource, sortBy: ["id"], endRow: 3 } });
const firstOf = (follower, id) => follower.rows(id).find((row) => row.id === 1)?.n;

describe("callers who wait for a lock", () => {
  const lockRows = "SELECT FROM a WHERE id <= 40 FOR UPDATE";
  const otherRow = update("a", { id: 50, n: 1 });

  it.each([
    ["one user on one row", lockRows, () => times(30, () => statusOf("hog", update("a", { id: 1, n: 1 }))), [otherRow]],
    [
      "one user on many rows",
      lockRows,
      () => times(30, (id) => statusOf("hog", update("a", { id, n: 1 }))),
      [otherRow],
    ],
    [
      "many users on one row",
      lockRows,
      () => times(30, (id) => statusOf(id, update("a", { id: 1, n: 1 }))),
      [otherRow],
    ],
    [
      "many users on many rows",
      lockRows,
      () => times(30, (id) => statusOf(id, update("a", { id, n: 1 }))),
      [fetchOf("a")],
    ],
    [
      "many users who read and write one table",
      "LOCK a",
      () => times(30, (id) => statusOf(id, id % 2 ? fetchOf("a") : update("a", { id, n: 1 }))),
      [],
    ],
  ])("leave room for others: %s", async (_, lock, send, onSameTable) => {
    const follower = new Follower([window("b")], { headers: headersOf("other") });
    await whileLocked(lock, send, async () => {
      await follower.resume(bench.app.url);
      for (const request of [...onSameTable, fetchOf("b", { match: { id: 1 } }), update("b", { id: 1, n: 7 })])
        expect(await statusOf("other", request)).toBe("success");
      await until(() => expect(firstOf(follower, "b")).toBe(7));
      expect((await fetch(`${bench.app.url}/health/ready`)).status).toBe(200);
    });
    follower.close();
  });

  it("lets a lone caller have all but the reserve", async () => {
    const send = () => times(20, () => statusOf("lone", custom("a", "gate")));
    await whileLocked("SELECT pg_advisory_xact_lock(1)", send, async () => expect(await waiters()).toBe(7));
  });

  it("stops waiting for a connection when the caller leaves", async () => {
    const send = () => times(7, () => statusOf("lone", custom("a", "gate")));
    await whileLocked("SELECT pg_advisory_xact_lock(1)", send, async () => {
      const leaving = new AbortController();
      const call = bench.app.execute([update("b", { id: 1, n: 9 })], { as: user("lone"), signal: leaving.signal });
      await until(async () => expect(await gauge("dsrpc_pool_waiting")).toBe(1));
      leaving.abort();
      await expect(call).rejects.toThrow();
      await until(async () => expect(await gauge("dsrpc_pool_waiting")).toBe(0));
    });
    expect(await bench.rows("SELECT n FROM b WHERE id = 1")).toEqual([[0]]);
  });
});

describe("a lock on one table", () => {
  it("holds back no watch of another, even on the same stream, and its own watch catches up", async () => {
    const follower = new Follower([window("a"), window("b")], { headers: headersOf("u") });
    await follower.resume(bench.app.url);
    const outside = await bench.app.sql.reserve();
    await outside.unsafe("BEGIN; UPDATE a SET n = 1 WHERE id = 1; COMMIT; BEGIN; LOCK a");
    await bench.rows("UPDATE b SET n = 2 WHERE id = 1");
    await until(() => expect(firstOf(follower, "b")).toBe(2));
    await outside`ROLLBACK`;
    outside.release();
    await until(() => expect(firstOf(follower, "a")).toBe(1));
    follower.close();
  });

  it("keeps no watch of another from opening, or from being polled", async () => {
    const stuck = times(6, (id) => new Follower([window("a")], { headers: headersOf(id) }));
    const both = new Follower([window("a"), window("b")], { headers: headersOf("u") });
    await bench.app.sql.begin(async (sql) => {
      await sql`LOCK a`;
      const { events } = await liveClient(bench.app.url).poll(both.request, { headers: headersOf("u") });
      expect(events.map((event) => eventFromMessage(event).subscriptionId)).toEqual(["b"]);
      for (const follower of [...stuck, both]) follower.connect(bench.app.url);
      await until(() => expect(firstOf(both, "b")).toBe(0));
      expect(both.rows("a")).toEqual([]);
    });
    await until(() => expect([...stuck, both].map((follower) => firstOf(follower, "a"))).toEqual(times(7, () => 0)));
    await bench.rows("UPDATE a SET n = 3; UPDATE b SET n = 3");
    await until(() => expect([firstOf(both, "a"), firstOf(both, "b")]).toEqual([3, 3]));
    for (const follower of [...stuck, both]) follower.close();
  });
});

it("does not feed a deadlock with its retries", async () => {
  await bench.rows(`ALTER DATABASE ${new URL(bench.app.database.url).pathname.slice(1)} SET deadlock_timeout = '50ms'`);
  await bench.rows(
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'dsrpc' AND datname = current_database()",
  );
  await until(async () => expect(await statusOf("u", fetchOf("a"))).toBe("success"));
  attempts = 0;
  const queues = times(20, (at) => {
    const [one, other] = [at % 2, 1 - (at % 2)].map((side) => update("a", { id: 1 + side, n: at }));
    return bench.app.execute([one, custom("a", "count"), other], { as: user(at) });
  });
  expect(new Set((await Promise.all(queues)).map(({ queueStatus }) => queueStatus))).toEqual(new Set(["success"]));
  expect(attempts).toBeGreaterThan(20);
  expect(attempts).toBeLessThanOrEqual(50);
});
