import { type Contender, contenders, peers } from "../support/contenders.ts";
import type { BenchDatabase } from "../support/database.ts";
import type { EarlierBuild } from "../support/earlier-build.ts";
import type { Goal } from "../support/figures.ts";
import { race } from "../support/race.ts";
import { type ServerProcess, startServer } from "../support/server-process.ts";
import { isChosenContender, isChosenWork, prepare, works } from "../support/works.ts";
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
    const figure = await race(title, Object.fromEntries(loads));
    const rate = (name: string) => figure(name, "rate");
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
