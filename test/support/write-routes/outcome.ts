import type { DSRecord, DSResponse } from "../../../src/index.ts";

export type Tables = Record<"folder" | "item" | "tally" | "audit", readonly DSRecord[]>;

/** What requests were answered, and what the tables held afterwards. */
export interface Outcome {
  readonly responses: readonly DSResponse[];
  readonly tables: Tables;
}

/** Each sequence of a model counts from a million of its own, and nothing else is as large. */
const generated = /\b[1-9]000\d{3}\b/g;

/** Renumbers the values of each sequence, in order and without gaps, since a write that is rolled back may leave one. */
export function withoutGaps<T>(outcome: T): T {
  const text = JSON.stringify(outcome);
  const drawn = [...new Set(text.match(generated))].sort();
  const renumber = (value: string) =>
    String(Number(value[0]) * 1_000_000 + drawn.filter((other) => other[0] === value[0] && other <= value).length);
  return JSON.parse(text.replace(generated, renumber));
}
