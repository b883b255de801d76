import { expect, it, onTestFinished } from "vitest";
import { until } from "../support/live.ts";
import { custom, fetchOf } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const customSQL = "SELECT pg_advisory_xact_lock_shared(1)";

/** Sends one user's flood, all of which is waiting before any of it ends. Gives how many ran at once, in the order of their turns. */
async function flood(others) {
  let running = 0;
  const together = [];
  async function handler(_, context) {
    together.push(++running);
    await context.runDefault();
    running--;
  }
  const app = await serve({
    authenticate() {},
    poolSize: 10,
    schema: "CREATE TABLE a (id int PRIMARY KEY)",
    dataSources: [
      {
        id: "a",
        autoDeriveSchema: true,
        operationBindings: [{ operationType: "custom", operationId: "gate", customSQL, handler }],
      },
    ],
  });
  onTestFinished(app.close);
  for (const id of others) await app.server.execute({ requests: [fetchOf("a")] }, { as: { id } });
  let calls = [];
  await app.sql.begin(async (sql) => {
    await sql`SELECT pg_advisory_xact_lock(1)`;
    calls = Array.from({ length: 150 }, () =>
      app.server.execute({ requests: [custom("a", "gate")] }, { as: { id: "hog" } }),
    );
    await until(() => expect(running).toBe(7));
  });
  expect(new Set((await Promise.all(calls)).map(({ queueStatus }) => queueStatus))).toEqual(new Set(["success"]));
  // Those whose turn came while the line was long.
  return together.slice(7, 100);
}

it("gives a lone user's flood the whole common pool, and paces it once another user has called", async () => {
  const sum = (counts) => counts.reduce((total, count) => total + count, 0);
  const [alone, paced] = [await flood(["hog"]), await flood(["ann"])];
  expect(sum(paced)).toBeLessThan(sum(alone) * 0.75);
});
