import { type ComparedCall, comparedCalls } from "./support/compared-calls.ts";
import type { BenchDatabase } from "./support/database.ts";
import type { EarlierBuild } from "./support/earlier-build.ts";
import { type Goal, meanRatio, median, printTable, round, sum } from "./support/figures.ts";
import { runLoad } from "./support/load.ts";
import { type ServerProcess, startServer } from "./support/server-process.ts";
import { seconds } from "./support/works.ts";

type Side = "now" | "earlier";
type Pair<T> = Record<Side, T>;

/** How many turns each side takes at a call in one round. Short turns meet the same spells of a slow machine. */
const turns = 8;

/** The server's CPU a call, against that of an earlier commit. */
export async function compareWith(earlier: EarlierBuild, { url }: BenchDatabase, rounds: number): Promise<Goal[]> {
  const calls = comparedCalls();
  if (calls.length === 0) throw new Error("BENCH_WORKS and BENCH_CONTENDERS leave no call to compare.");
  const measured: Pair<number>[][] = [];
  for (let done = 0; done < rounds; done++) {
    console.error(`Round ${done + 1} of ${rounds}...`);
    measured.push(await runRound(calls, url, earlier, done % 2 ? ["earlier", "now"] : ["now", "earlier"]));
  }

  const results = calls.map(({ title }, at) => {
    const pairs = measured.map((all) => all[at]);
    const ratios = pairs.map((pair) => pair.now / pair.earlier);
    return { title, pairs, ratios, ...meanRatio(ratios) };
  });
  const range = (bounds: readonly number[]) => bounds.map((bound) => bound.toFixed(3)).join(" to ");
  printTable(
    `Server CPU a call, against ${earlier.commit}`,
    ["Call", "Now, µs", "Earlier, µs", "Ratio", "95% interval", "Least and greatest round"],
    results.map(({ title, pairs, ratios, mean, interval }) => [
      title,
      round(median(pairs.map((pair) => pair.now))),
      round(median(pairs.map((pair) => pair.earlier))),
      mean.toFixed(3),
      interval ? range(interval) : "",
      range([Math.min(...ratios), Math.max(...ratios)]),
    ]),
  );
  return results.map(({ title, mean }) => ({
    name: `${title}: times the CPU of ${earlier.commit}`,
    value: mean,
    atMost: 1.05,
  }));
}

/** V8 optimizes the same code a little differently in each process, so only new servers make rounds independent. */
async function runRound(calls: readonly ComparedCall[], url: string, earlier: EarlierBuild, order: readonly Side[]) {
  const results: Pair<number>[] = [];
  for (const variant of new Set(calls.map((call) => call.variant))) {
    const [now, before] = await Promise.all([
      startServer("dsrpc", url, variant),
      startServer("dsrpc", url, variant, earlier.folder),
    ]);
    const servers = { now, earlier: before };
    try {
      const own = calls.filter((call) => call.variant === variant);
      // A new process takes longer to warm than a new kind of call does.
      await takeTurns(own[0], servers, order, seconds * 2);
      for (const call of own) {
        await takeTurns(call, servers, order, seconds);
        results[calls.indexOf(call)] = await takeTurns(call, servers, order, seconds / 2);
      }
    } finally {
      await Promise.all([now.stop(), before.stop()]);
    }
  }
  return results;
}

/** Loads each side for `duration` seconds in all, in the order A B B A, so that a steady drift favours neither. */
async function takeTurns(call: ComparedCall, servers: Pair<ServerProcess>, order: readonly Side[], duration: number) {
  const taken: Pair<{ cpu: number; calls: number }[]> = { now: [], earlier: [] };
  for (let turn = 0; turn < turns; turn++) {
    for (const side of turn % 2 ? order.toReversed() : order)
      taken[side].push(await runLoad({ ...call, server: servers[side] }, duration / turns));
  }
  const perCall = (side: Side) =>
    sum(taken[side].map(({ cpu, calls }) => cpu * calls)) / sum(taken[side].map(({ calls }) => calls));
  return { now: perCall("now"), earlier: perCall("earlier") };
}
