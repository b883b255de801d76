import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { type Contender, contenders, keyPlaceholder, peers } from "../support/contenders.ts";
import { type BenchDatabase, productCount, rowsPerCategory } from "../support/database.ts";
import { orderOf } from "../support/dsrpc-calls.ts";
import { type Goal, interleave, median, printTable, round, withSpread } from "../support/figures.ts";
import { type Call, type Load, runLoad } from "../support/load.ts";
import { type ServerProcess, startServer } from "../support/server-process.ts";
import { writeChart } from "../support/write-chart.ts";

const seconds = Number(process.env.BENCH_SECONDS ?? 3);
const categories = productCount / rowsPerCategory;

const works = {
  row: {
    title: "A row by key",
    timesBestPeer: 1.3,
    call({ row }: Contender, n: number): Call {
      const id = 1 + ((n * 7919) % productCount);
      const verify = (body: Buffer) =>
        assert.deepEqual([row.read(body).id, Object.keys(row.read(body)).length], [id, 10]);
      return { ...row.request(id), marker: `Product ${id}.`, verify };
    },
  },
  page: {
    title: "75 filtered, sorted rows with a total",
    timesBestPeer: 1.5,
    call({ page }: Contender, n: number): Call {
      const category = n % categories;
      const names = Array.from(
        { length: rowsPerCategory },
        (_, at) => `Product ${(category || categories) + at * categories}.`,
      );
      const expected = names.sort().slice(0, 75);
      function verify(body: Buffer) {
        const { rows, total } = page.read(body);
        assert.deepEqual([rows.map(({ name }) => name), total], [expected, rowsPerCategory]);
      }
      return { ...page.request(category), marker: expected[74], verify };
    },
  },
  order: {
    title: "An order with 5 chained lines",
    timesBestPeer: 3,
    call({ order }: Contender, n: number): Call {
      const sent = orderOf(n);
      function verify(body: Buffer) {
        const saved = order.read(body);
        assert.deepEqual(
          saved.lines.map(({ purchase, quantity }) => [purchase, quantity]),
          sent.lines.map(({ quantity }) => [saved.order.id, quantity]),
        );
      }
      return { ...order.request(sent), marker: sent.customer, verify };
    },
  },
};

/** Calls are made up beforehand, so that the load spends the same on each contender. */
function prepare(make: (n: number) => Call, count: number) {
  const calls = Array.from({ length: count }, (_, n) => make(n));
  const keyAt = Buffer.from(calls[0].body ?? "").includes(keyPlaceholder);
  if (!keyAt) return (n: number) => calls[n % count];
  return (n: number) => {
    const body = Buffer.from(calls[n % count].body ?? "");
    body.write(randomUUID(), body.indexOf(keyPlaceholder));
    return { ...calls[n % count], body };
  };
}

export default async function calls({ url }: BenchDatabase): Promise<Goal[]> {
  const only = (name: string, setting: string | undefined) => !setting || setting.split(";").includes(name);
  const entrants = Object.entries(contenders).filter(([name]) => only(name, process.env.BENCH_CONTENDERS));
  const servers = new Map<string, ServerProcess>();
  const keyOf = ({ server, variant }: Contender) => `${server} ${variant}`;
  for (const [, one] of entrants)
    if (!servers.has(keyOf(one))) servers.set(keyOf(one), await startServer(one.server, url, one.variant));

  const goals: Goal[] = [];
  const chart: Record<string, Record<string, number>> = {};
  for (const [id, { title, timesBestPeer, call }] of Object.entries(works)) {
    if (!only(id, process.env.BENCH_WORKS)) continue;
    const loads = entrants.map(([name, one]) => {
      const load = {
        server: servers.get(keyOf(one)) as ServerProcess,
        connect: one.connect,
        call: prepare((n) => call(one, n), id === "row" ? 10_000 : 1000),
      };
      return [name, load] as const;
    });
    // With two cores, V8 needs several seconds to finish optimizing a busy server.
    for (const [, load] of loads) await runLoad(load, seconds * 2);
    // While the others took their turns, a server's heap has shrunk and its pool may have closed connections.
    const turn = (load: Load) => () => runLoad(load, seconds / 3).then(() => runLoad(load, seconds));
    const results = await interleave(Object.fromEntries(loads.map(([name, load]) => [name, turn(load)])));

    const of = (name: string, figure: "rate" | "p50" | "p99" | "cpu") =>
      results[name]?.map((result) => result[figure]) ?? [0];
    const rows = entrants.map(([name]) => [
      name,
      withSpread(of(name, "rate")),
      ...(["p50", "p99", "cpu"] as const).map((figure) => round(median(of(name, figure)))),
    ]);
    printTable(title, ["Server", "Requests a second", "p50, ms", "p99, ms", "Server CPU a request, µs"], rows);
    const rate = (name: string) => median(of(name, "rate"));
    chart[title] = Object.fromEntries(["floor", "dsrpc", ...peers].map((name) => [name, rate(name)]));
    goals.push({
      name: `${title}: times the best peer`,
      value: rate("dsrpc") / Math.max(...peers.map(rate)),
      atLeast: timesBestPeer,
    });
    goals.push({ name: `${title}: share of the floor`, value: rate("dsrpc") / rate("floor"), atLeast: 0.65 });
  }
  await Promise.all([...servers.values()].map((server) => server.stop()));
  if (process.env.BENCH_CHART) writeChart(process.env.BENCH_CHART, chart);
  return goals;
}
