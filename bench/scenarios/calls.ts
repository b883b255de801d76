import { type Contender, contenders, peers } from "../support/contenders.ts";
import type { BenchDatabase } from "../support/database.ts";
import type { EarlierBuild } from "../support/earlier-build.ts";
import { type Goal, interleave, median, printTable, round, withSpread } from "../support/figures.ts";
import { type Load, runLoad } from "../support/load.ts";
import { type ServerProcess, startServer } from "../support/server-process.ts";
import { isChosenContender, isChosenWork, prepare, seconds, works } from "../support/works.ts";
import { writeChart } from "../support/write-chart.ts";

export default async function calls({ url }: BenchDatabase, earlier?: EarlierBuild): Promise<Goal[]> {
  const entrants = Object.entries(contenders).filter(([name]) => isChosenContender(name));
  if (earlier) entrants.push([`dsrpc at ${earlier.commit}`, { ...contenders.dsrpc, folder: earlier.folder }]);
  const servers = new Map<string, ServerProcess>();
  const keyOf = ({ server, variant, folder }: Contender) => `${server} ${variant} ${folder}`;
  for (const [, one] of entrants)
    if (!servers.has(keyOf(one))) servers.set(keyOf(one), await startServer(one.server, url, one.variant, one.folder));

  const goals: Goal[] = [];
  const chart: Record<string, Record<string, number>> = {};
  for (const [id, { title, timesBestPeer }] of Object.entries(works)) {
    if (!isChosenWork(id)) continue;
    const loads = entrants.map(([name, one]) => {
      const load = {
        server: servers.get(keyOf(one)) as ServerProcess,
        connect: one.connect,
        call: prepare(id, one),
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
