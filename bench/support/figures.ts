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

/** Student's t for 95%, by degrees of freedom from 1. Past the table, its last entry errs on the wide side. */
const studentsT = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.2, 2.18, 2.16, 2.14, 2.13, 2.12];

export const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

/** The geometric mean of independent ratios. With two or more, also its 95% confidence interval. */
export function meanRatio(ratios: readonly number[]) {
  const logs = ratios.map(Math.log);
  const mean = sum(logs) / logs.length;
  const freedom = logs.length - 1;
  if (freedom === 0) return { mean: Math.exp(mean) };
  const error = Math.sqrt(sum(logs.map((log) => (log - mean) ** 2)) / freedom / logs.length);
  const margin = studentsT[Math.min(freedom, studentsT.length) - 1] * error;
  return { mean: Math.exp(mean), interval: [Math.exp(mean - margin), Math.exp(mean + margin)] };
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
