import postgres from "postgres";
import { type BenchDatabase, createDatabase } from "../support/database.ts";
import { type Goal, interleave, median, printTable, withSpread } from "../support/figures.ts";
import { startServer } from "../support/server-process.ts";

const table = (n: number) => `CREATE TABLE t${n} (
  id serial PRIMARY KEY, parent int REFERENCES t${Math.floor(n / 2)}, name varchar(60) NOT NULL UNIQUE, note text, price numeric(10,2),
  quantity int DEFAULT 0 CHECK (quantity >= 0), weight float8, active bool, day date, updated timestamptz)`;

/** From the start of the process until it listens, deriving a source from each table. */
export default async function start({ url }: BenchDatabase): Promise<Goal[]> {
  const measures: Record<string, () => Promise<number>> = {};
  const removals: (() => Promise<void>)[] = [];
  for (const count of [5, 500]) {
    const { url: own, remove } = await createDatabase(url);
    removals.push(remove);
    const setup = postgres(own);
    await setup.unsafe(`${Array.from({ length: count }, (_, n) => table(n)).join(";")}; ANALYZE`);
    await setup.end();
    measures[`${count} tables`] = async () => {
      const server = await startServer("dsrpc", own, "derived");
      await server.stop();
      return server.startMs;
    };
  }
  const results = await interleave(measures).finally(() => Promise.all(removals.map((remove) => remove())));
  printTable(
    "Start",
    ["Database", "ms"],
    Object.entries(results).map(([name, times]) => [name, withSpread(times)]),
  );
  return [
    {
      name: "Start with 500 tables: times the start with 5",
      value: median(results["500 tables"]) / median(results["5 tables"]),
      atMost: 3,
    },
  ];
}
