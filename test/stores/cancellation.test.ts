import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { createServer } from "../../src/index.ts";
import { createDatabase } from "../support/database.ts";
import { startProxy } from "../support/peers/database-proxy.ts";
import { add } from "../support/requests.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase(`
    CREATE TABLE note (id serial PRIMARY KEY, text text);
    CREATE TABLE tag (note int REFERENCES note);
    CREATE VIEW nap AS SELECT pg_sleep(0.05)::text AS slept;`);
});
afterAll(() => database.drop());

async function start(statementTimeoutMs: number) {
  const proxy = await startProxy(database.url);
  const server = await createServer({
    database: proxy.url,
    poolSize: 1,
    limits: { statementTimeoutMs },
    log: { info() {}, warn() {}, error() {} },
  });
  onTestFinished(() => server.close().then(proxy.close));
  return { proxy, server };
}

const waiting = async () =>
  (await database.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`)
    .length;

const chain = [add("note", { text: "held up" }), add("tag", {}, { references: { note: { request: 0, field: "id" } } })];
const queues = {
  "a lone add": { requests: chain.slice(0, 1) },
  "a chain of adds": { requests: chain },
  "a transaction": { requests: chain, isolation: "readCommitted" },
};

/** Runs a queue again, now that it is prepared, while its table is locked. */
async function endWhileLocked(queue, { leaves, cancelsToLose }) {
  const { proxy, server } = await start(leaves ? 60_000 : 700);
  await server.execute(queue);
  await database.sql`TRUNCATE note, tag`;
  const message = await database.sql.begin(async (sql) => {
    await sql`LOCK note`;
    proxy.cancelsToLose = cancelsToLose;
    const leaving = new AbortController();
    const outcome = server.execute(queue, { signal: leaving.signal }).catch((error) => error.message);
    if (leaves) {
      await expect.poll(waiting).toBe(1);
      proxy.sent = "";
      leaving.abort();
    }
    return Promise.race([outcome, setTimeout(4000, "still waiting")]);
  });
  await expect.poll(waiting).toBe(0);
  return { message, sentSinceLeaving: proxy.sent, stored: [...(await database.sql`TABLE note`)] };
}

describe.each(Object.entries(queues))("%s that waits for its table", (_, queue) => {
  it.each([0, 2])("ends, and is not sent again, when its caller leaves and %i cancels are lost", async (lost) => {
    expect(await endWhileLocked(queue, { leaves: true, cancelsToLose: lost })).toEqual({
      message: expect.stringMatching(/aborted/),
      sentSinceLeaving: expect.not.stringMatching(/INSERT|held up/),
      stored: [],
    });
  });

  // If the limit's one cancel is lost in a transaction, the driver closes the connection, which then cannot commit.
  it.each(queue.isolation ? [0] : [0, 2])("ends when the limit passes and %i cancels are lost", async (lost) => {
    expect(await endWhileLocked(queue, { leaves: false, cancelsToLose: lost })).toMatchObject({
      message: expect.stringMatching(/statementTimeoutMs/),
      stored: [],
    });
  });
});

it("lets a statement finish under the greatest limit", async () => {
  const { server } = await start(2 ** 31 - 1);
  const { queueStatus } = await server.execute({ requests: [{ dataSource: "nap", operationType: "fetch" }] });
  expect(queueStatus).toBe("success");
});
