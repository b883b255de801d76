import { interleave, median, printTable, round, withSpread } from "./figures.ts";
import { type Load, runLoad } from "./load.ts";
import { seconds } from "./works.ts";

type Figure = "rate" | "p50" | "p99" | "cpu";

/** Runs the loads in turns and prints their table. The result gives the median of a figure. */
export async function race(title: string, loads: Record<string, Load>) {
  // With two cores, V8 needs several seconds to finish optimizing a busy server.
  for (const load of Object.values(loads)) await runLoad(load, seconds * 2);
  // While the others took their turns, a server's heap has shrunk and its pool may have closed connections.
  const turn = (load: Load) => () => runLoad(load, seconds / 3).then(() => runLoad(load, seconds));
  const results = await interleave(Object.fromEntries(Object.entries(loads).map(([name, load]) => [name, turn(load)])));

  const of = (name: string, figure: Figure) => results[name]?.map((result) => result[figure]) ?? [0];
  const rows = Object.keys(loads).map((name) => [
    name,
    withSpread(of(name, "rate")),
    ...(["p50", "p99", "cpu"] as const).map((figure) => round(median(of(name, figure)))),
  ]);
  printTable(title, ["Server", "Requests a second", "p50, ms", "p99, ms", "Server CPU a request, µs"], rows);
  return (name: string, figure: Figure) => median(of(name, figure));
}
