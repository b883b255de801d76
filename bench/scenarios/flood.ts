import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { BenchDatabase } from "../support/database.ts";
import { type Goal, median, printTable, quantile, round, rounds, timed, withSpread } from "../support/figures.ts";
import { type CallKind, callsOf, lockedProduct } from "../support/flood-calls.ts";
import { http1Sender, type Sender } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";
import { seconds } from "../support/works.ts";

const connections = 200;
const callsPerSecond = 100;

const cases: { title: string; flood: CallKind; measured: CallKind }[] = [
  { title: "A page, in a flood of pages", flood: "page", measured: "page" },
  { title: "A page, in a flood of writes to a locked row", flood: "lockedUpdate", measured: "page" },
  { title: "An update, in a flood of writes to a locked row", flood: "lockedUpdate", measured: "update" },
];

/** How long one user's calls take while another floods the node, and while nobody does. */
export default async function flood({ url, sql }: BenchDatabase): Promise<Goal[]> {
  const server = await startServer("dsrpc", url, "guarded");
  const { port } = server;

  async function flooded(flood: CallKind, measured: CallKind) {
    const { ended, ...figures } = await sql.begin(async (holder) => {
      if (flood === "lockedUpdate") await holder`SELECT FROM product WHERE id = ${lockedProduct} FOR UPDATE`;
      const flooder = await startFlood(port, flood);
      await sleep(500);
      const latencies = await steadyCalls(port, measured);
      return { ...latencies, rate: await flooder.stop(), ended: flooder.ended };
    });
    await ended;
    return figures;
  }

  const goals: Goal[] = [];
  const rows: string[][] = [];
  for (const { title, flood, measured } of cases) {
    // Warms the server. A cold one would have a high quiet figure, which is easy to stay near.
    await flooded(measured, measured);
    const results = [];
    for (let turn = 0; turn < rounds; turn++)
      results.push({ quiet: await steadyCalls(port, measured), busy: await flooded(flood, measured) });
    const [quiet, busy] = [results.map((one) => one.quiet), results.map((one) => one.busy)];
    const cells = (turns: typeof quiet) => [
      round(median(turns.map(({ p50 }) => p50))),
      withSpread(turns.map(({ p99 }) => p99)),
    ];
    rows.push([title, ...cells(quiet), ...cells(busy), round(median(busy.map(({ rate }) => rate)))]);
    const value = median(busy.map(({ p99 }) => p99)) / median(quiet.map(({ p99 }) => p99));
    goals.push({ name: `${title}: times the quiet p99`, value, atMost: 5 });
  }
  printTable(
    "One user's calls while another floods the node",
    ["Call", "Quiet p50, ms", "Quiet p99, ms", "Flooded p50, ms", "Flooded p99, ms", "Flood's calls a second"],
    rows,
  );
  await server.stop();
  return goals;
}

/** Each call is sent on time, whether or not the last has been answered, so that a stall counts for all that it delays. */
async function steadyCalls(port: number, kind: CallKind) {
  const calls = callsOf(kind, "user");
  const idle: Sender[] = await Promise.all(Array.from({ length: 8 }, () => http1Sender(port)));
  async function send(call: (typeof calls)[number]) {
    const sender = idle.pop() ?? (await http1Sender(port));
    assert((await sender.send(call)).includes(call.marker), "A measured call failed");
    idle.push(sender);
  }

  const sent: Promise<number>[] = [];
  const began = performance.now();
  for (let n = 0; n < seconds * callsPerSecond; n++) {
    await sleep(Math.max(0, began + (n * 1000) / callsPerSecond - performance.now()));
    sent.push(timed(() => send(calls[n % calls.length])));
  }
  const latencies = await Promise.all(sent);
  for (const sender of idle) sender.close();
  return { p50: quantile(latencies, 0.5), p99: quantile(latencies, 0.99) };
}

async function startFlood(port: number, kind: CallKind) {
  const child = fork(new URL("../support/flooder.ts", import.meta.url), [String(port), String(connections), kind]);
  const ended = once(child, "exit").then(([code]) => assert.equal(code, 0, "The flood failed"));
  const next = () => Promise.race([once(child, "message"), ended]);
  await next();
  return {
    /** Settles when its last calls have been answered. */
    ended,
    /** Gives its calls a second. */
    async stop(): Promise<number> {
      child.send("stop");
      return (await next())[0];
    },
  };
}
