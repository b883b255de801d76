import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../random.ts";
import { count, noteFault } from "../report.ts";

/** It resolves to false if it found nothing to break, and then does not count. */
export type Fault = (random: Random) => Promise<unknown>;

/** Faults that take turns. Those of different lanes overlap. */
export interface Lane {
  readonly pauseMs: readonly [least: number, most: number];
  readonly faults: Readonly<Record<string, Fault>>;
}

/** Gives a function that injects the lane's next fault. Each round has every kind once, in an order of its own. */
export function takeTurns({ pauseMs, faults }: Lane, random: Random) {
  let waiting: string[] = [];
  return async () => {
    if (waiting.length === 0) waiting = Object.keys(faults);
    const [name] = waiting.splice(random.below(waiting.length), 1);
    await sleep(random.between(...pauseMs));
    noteFault(name);
    if ((await faults[name](random)) === false) return;
    count("Faults", name);
    count("Run", "faults");
  };
}
