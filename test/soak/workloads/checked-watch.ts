import { isDeepStrictEqual } from "node:util";
import type { Database } from "../cluster/database.ts";
import { eventually } from "../eventually.ts";
import { count, problem } from "../report.ts";

export type Rows = readonly Record<string, unknown>[];

export interface Expectation {
  /** The query whose rows the watch must come to hold. */
  readonly sql: string;
  /** By the problem that it would be: a test of every state. Another watch may lag, so none can be compared with it. */
  readonly never?: Readonly<Record<string, (rows: Rows) => boolean>>;
}

// As text, because a column can be an int at one time and a bigint at another.
const comparable = (rows: Rows) =>
  rows
    .toSorted((a, b) => Number(a.id) - Number(b.id))
    .map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, String(value)])));

/** Listens to a client's watch, and checks each of its states. Gives a function that compares it with the database. */
export function checkWatch(database: Database, watch, { sql, never = {} }: Expectation) {
  watch.subscribe(({ status, records, error }) => {
    if (status === "error") problem(`A watch ended with ${error.reason}`, `${error.message} (${sql})`);
    if (status !== "live") return;
    count("Watches", "states checked");
    for (const [kind, isSo] of Object.entries(never))
      if (isSo(records)) problem(kind, `${sql}: ${JSON.stringify(records).slice(0, 300)}`);
  });

  const agrees = async () => {
    const { status, records } = watch.getSnapshot();
    return status === "live" && isDeepStrictEqual(comparable(records), comparable([...(await database.query(sql))]));
  };
  return async () => {
    // It has been reported. A new listener starts it again.
    if (watch.getSnapshot().status === "error") watch.subscribe(() => {});
    if (await eventually(agrees)) count("Watches", "found equal to their query");
    else problem("A watch differs from its query", `${watch.getSnapshot().status}: ${sql}`);
  };
}
