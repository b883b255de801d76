import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { type Contender, keyPlaceholder } from "./contenders.ts";
import { productCount, rowsPerCategory } from "./database.ts";
import { orderOf } from "./dsrpc-calls.ts";
import type { Call } from "./load.ts";

export const seconds = Number(process.env.BENCH_SECONDS ?? 3);

const isChosen = (setting: string | undefined) => (name: string) => !setting || setting.split(";").includes(name);
export const isChosenWork = isChosen(process.env.BENCH_WORKS);
export const isChosenContender = isChosen(process.env.BENCH_CONTENDERS);

const categories = productCount / rowsPerCategory;

/** The names on the first page of a category. */
export function firstNames(category: number) {
  const name = (at: number) => `Product ${(category || categories) + at * categories}.`;
  return Array.from({ length: rowsPerCategory }, (_, at) => name(at))
    .sort()
    .slice(0, 75);
}

interface Work {
  readonly title: string;
  readonly timesBestPeer: number;
  call(contender: Contender, n: number): Call;
}

/** What every contender is asked to do. */
export const works: Record<string, Work> = {
  row: {
    title: "A row by key",
    timesBestPeer: 1.3,
    call({ row }, n) {
      const id = 1 + ((n * 7919) % productCount);
      const verify = (body: Buffer) =>
        assert.deepEqual([row.read(body).id, Object.keys(row.read(body)).length], [id, 10]);
      return { ...row.request(id), marker: `Product ${id}.`, verify };
    },
  },
  page: {
    title: "75 filtered, sorted rows with a total",
    timesBestPeer: 1.5,
    call({ page }, n) {
      const category = n % categories;
      const expected = firstNames(category);
      function verify(body: Buffer) {
        const { rows, total } = page.read(body);
        assert.deepEqual([rows.map(({ name }) => name), total], [expected, rowsPerCategory]);
      }
      return { ...page.request(category), marker: expected[74], verify };
    },
  },
  order: {
    title: "An order with 5 chained lines",
    timesBestPeer: 3,
    call({ order }, n) {
      const sent = orderOf(n);
      function verify(body: Buffer) {
        const saved = order.read(body);
        assert.deepEqual(
          saved.lines.map(({ purchase, quantity }) => [purchase, quantity]),
          sent.lines.map(({ quantity }) => [saved.order.id, quantity]),
        );
      }
      return { ...order.request(sent), marker: sent.customer, verify };
    },
  },
};

/** Calls are made up beforehand, so that the load spends the same on each contender. */
export function prepare(id: string, contender: Contender) {
  const count = id === "row" ? 10_000 : 1000;
  const calls = Array.from({ length: count }, (_, n) => works[id].call(contender, n));
  const keyAt = Buffer.from(calls[0].body ?? "").includes(keyPlaceholder);
  if (!keyAt) return (n: number) => calls[n % count];
  return (n: number) => {
    const body = Buffer.from(calls[n % count].body ?? "");
    body.write(randomUUID(), body.indexOf(keyPlaceholder));
    return { ...calls[n % count], body };
  };
}
