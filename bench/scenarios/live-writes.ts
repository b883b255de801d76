import type { BenchDatabase } from "../support/database.ts";
import { productCount, productsSql } from "../support/database.ts";
import { type Goal, interleave, median, printTable, withSpread } from "../support/figures.ts";
import { startServer } from "../support/server-process.ts";

/** What the trigger costs any writer: plain SQL updates of one row each, on twin tables. */
export default async function liveWrites({ url, sql }: BenchDatabase): Promise<Goal[]> {
  await sql.unsafe(
    `${productsSql("plain", productCount)} ${productsSql("watched", productCount)} ANALYZE plain, watched`,
  );
  const server = await startServer("dsrpc", url, "watched");
  let n = 0;
  const rate = (table: string, writers: number) => async () => {
    const [from, began] = [n, performance.now()];
    await Promise.all(
      Array.from({ length: writers }, async () => {
        while (performance.now() - began < 3000) {
          await sql`UPDATE ${sql(table)} SET quantity = quantity + 1 WHERE id = ${1 + ((n++ * 7919) % productCount)}`;
        }
      }),
    );
    return ((n - from) / (performance.now() - began)) * 1000;
  };

  const goals: Goal[] = [];
  const rows: string[][] = [];
  for (const writers of [1, 32]) {
    const measures = { plain: rate("plain", writers), watched: rate("watched", writers) };
    for (const measure of Object.values(measures)) await measure();
    const { plain, watched } = await interleave(measures);
    rows.push([String(writers), withSpread(plain), withSpread(watched)]);
    goals.push({
      name: `Writes to a live table, ${writers} at a time: share of the plain rate`,
      value: median(watched) / median(plain),
      atLeast: 0.7,
    });
  }
  printTable("Updates a second", ["Writers", "Plain table", "Live table"], rows);
  await server.stop();
  await sql`DROP TABLE plain, watched`;
  return goals;
}
