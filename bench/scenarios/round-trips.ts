import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { startProxy } from "../../test/support/peers/database-proxy.ts";
import type { BenchDatabase } from "../support/database.ts";
import { binary, orderOf, orderRequests, orderWithChildren } from "../support/dsrpc-calls.ts";
import { type Goal, median, printTable, round, timed } from "../support/figures.ts";
import { http1Sender } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";

/** The order again, with 5 ms between the server and the database. */
export default async function roundTrips({ url }: BenchDatabase): Promise<Goal[]> {
  const proxy = await startProxy(url);
  const server = await startServer("dsrpc", proxy.url);
  const sender = await http1Sender(server.port);
  proxy.delayMs = 5;

  const goals: Goal[] = [];
  const rows: string[][] = [];
  for (const [name, requestsOf, keyed, atMost] of [
    ["An order", orderRequests, false, 3],
    ["An order as children", orderWithChildren, false, 1],
    ["An order with an idempotency key", orderRequests, true, 4],
  ] as const) {
    const [trips, times]: number[][] = [[], []];
    for (let n = 0; n < 50; n++) {
      const request = binary.request({
        requests: requestsOf(orderOf(n)),
        idempotencyKey: keyed ? randomUUID() : undefined,
      });
      proxy.roundTrips = 0;
      times.push(
        await timed(async () => assert.equal(binary.result(await sender.send(request)).queueStatus, "success")),
      );
      trips.push(proxy.roundTrips);
    }
    rows.push([name, String(median(trips)), round(median(times))]);
    goals.push({ name: `${name}: round trips`, value: median(trips), atMost });
  }
  printTable("With 5 ms to the database", ["Work", "Round trips", "ms"], rows);
  sender.close();
  await server.stop();
  await proxy.close();
  return goals;
}
