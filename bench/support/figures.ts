export function quantile(values: readonly number[], share: number) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values: readonly number[]) => quantile(values, 0.5);

export function round(value: number) {
  return value.toLocaleString("en", { maximumFractionDigits: value >= 100 ? 0 : value >= 10 ? 1 : 2 });
}

/** The median, with the least and the greatest. */
export function withSpread(values: readonly number[]) {
  return `${round(median(values))} (${round(Math.min(...values))} to ${round(Math.max(...values))})`;
}

export function printTable(title: string, header: readonly string[], rows: readonly (readonly string[])[]) {
  const lines = [header, header.map((_, at) => (at === 0 ? "---" : "--:")), ...rows];
  console.log(`\n### ${title}\n\n${lines.map((cells) => `| ${cells.join(" | ")} |`).join("\n")}`);
}

/** A figure, and the bound that it is meant to keep. */
export interface Goal {
  readonly name: string;
  readonly value: number;
  readonly atLeast?: number;
  readonly atMost?: number;
}

export const rounds = Number(process.env.BENCH_ROUNDS ?? 3);

/** Measures each in turn, round after round, so that a slow spell of the machine falls on all alike. */
export async function interleave<T>(measures: Record<string, () => Promise<T>>) {
  const results = Object.fromEntries(Object.keys(measures).map((name) => [name, [] as T[]]));
  for (let turn = 0; turn < rounds; turn++) {
    for (const [name, measure] of Object.entries(measures)) results[name].push(await measure());
  }
  return results;
}

export async function timed(work: () => Promise<unknown>) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
