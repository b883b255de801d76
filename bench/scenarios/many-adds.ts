import assert from "node:assert/strict";
import type { BenchDatabase } from "../support/database.ts";
import { binary } from "../support/dsrpc-calls.ts";
import { type Goal, interleave, median, printTable, timed, withSpread } from "../support/figures.ts";
import { http1Sender } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";

/** From the first byte of the request to the last of the reply, against the driver's own multi-row insert. */
export default async function manyAdds({ url, sql }: BenchDatabase): Promise<Goal[]> {
  const server = await startServer("dsrpc", url);
  const sender = await http1Sender(server.port);
  const [{ id }] = await sql`INSERT INTO purchase (customer) VALUES ('Many') RETURNING id`;
  const lines = (count: number) =>
    Array.from({ length: count }, (_, n) => ({ purchase: id, product: n, quantity: 1 + (n % 9) }));

  const queue = (count: number) => {
    const request = binary.request({
      requests: lines(count).map((values) => ({ dataSource: "line", operationType: "add", values })),
    });
    return async (through = sender) => {
      let reply: Buffer = Buffer.alloc(0);
      const time = await timed(async () => (reply = await through.send(request)));
      assert.equal(binary.result(reply).responses.at(-1)?.records[0].product, count - 1);
      return time;
    };
  };
  const rows = lines(1000);
  const measures = {
    "One INSERT of 1,000 rows": () => timed(() => sql`INSERT INTO line ${sql(rows)} RETURNING *`),
    "A queue of 1,000 adds": queue(1000),
    "A queue of 10,000 adds": queue(10_000),
  };
  const repeated = (measure: () => Promise<number>) => async () => {
    const times: number[] = [];
    for (let turn = 0; turn < 7; turn++) times.push(await measure());
    return median(times);
  };
  for (const measure of Object.values(measures)) await repeated(measure)();
  const results = await interleave(
    Object.fromEntries(Object.entries(measures).map(([name, measure]) => [name, repeated(measure)])),
  );
  printTable(
    "Many adds",
    ["Work", "ms"],
    Object.entries(results).map(([name, times]) => [name, withSpread(times)]),
  );
  sender.close();
  await server.stop();

  // A process's peak never falls, so each queue gets a server of its own.
  const riseOfPeak = (count: number) => async () => {
    const fresh = await startServer("dsrpc", url);
    const through = await http1Sender(fresh.port);
    await queue(10)(through);
    const before = await fresh.peakBytes();
    await queue(count)(through);
    const megabytes = ((await fresh.peakBytes()) - before) / 1e6;
    through.close();
    await fresh.stop();
    return megabytes;
  };
  const rises = await interleave({
    "A queue of 1,000 adds": riseOfPeak(1000),
    "A queue of 10,000 adds": riseOfPeak(10_000),
  });
  printTable(
    "Many adds, each on a new server",
    ["Work", "MB added to the peak"],
    Object.entries(rises).map(([name, megabytes]) => [name, withSpread(megabytes)]),
  );

  const [small, large] = Object.values(rises).map(median);
  const [insert, thousand, tenThousand] = Object.values(results).map(median);
  return [
    { name: "A queue of 1,000 adds: times one INSERT", value: thousand / insert, atMost: 3 },
    { name: "Ten times the requests in a queue: times the time", value: tenThousand / thousand, atMost: 10 },
    { name: "Ten times the requests in a queue: times the memory", value: large / small, atMost: 10 },
  ];
}
