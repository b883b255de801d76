import assert from "node:assert/strict";
import type { DSRequest } from "../../src/index.ts";
import { type BenchDatabase, productCount, productsSql } from "../support/database.ts";
import { binary } from "../support/dsrpc-calls.ts";
import { type Goal, interleave, median, printTable, timed, withSpread } from "../support/figures.ts";
import { http1Sender } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";

/** Ten times the rows: in a response, and in the table that a page by key is taken from. */
export default async function manyRows({ url, sql }: BenchDatabase): Promise<Goal[]> {
  await sql.unsafe(`${productsSql("bulk", productCount * 10)}; ANALYZE bulk`);
  const server = await startServer("dsrpc", url, "derived");
  const sender = await http1Sender(server.port);
  const request = (rest: Partial<DSRequest>) =>
    binary.request({ requests: [{ dataSource: "bulk", operationType: "fetch", ...rest }] });
  const response = async (rest: Partial<DSRequest>) => binary.result(await sender.send(request(rest))).responses[0];
  const measure = (rest: Partial<DSRequest>, turns: number) => async () => {
    assert.equal((await response(rest)).records.length, rest.endRow);
    const times: number[] = [];
    const encoded = request(rest);
    for (let turn = 0; turn < turns; turn++) times.push(await timed(() => sender.send(encoded)));
    return median(times);
  };

  const criteria = { fieldName: "id", operator: "greaterThan", value: productCount * 10 - 100 };
  const { nextPageToken } = await response({ criteria, pageToken: "", endRow: 1 });
  const results = await interleave({
    "A response of 1,000 rows": measure({ endRow: 1000, progressiveLoading: true }, 30),
    "A response of 10,000 rows": measure({ endRow: 10_000, progressiveLoading: true }, 10),
    "The first page by key": measure({ pageToken: "", endRow: 75 }, 200),
    "The page by key at row 999,900": measure({ pageToken: nextPageToken, endRow: 75 }, 200),
  });
  printTable(
    "Many rows",
    ["Work", "ms"],
    Object.entries(results).map(([name, times]) => [name, withSpread(times)]),
  );
  sender.close();
  await server.stop();
  await sql`DROP TABLE bulk`;

  const [thousand, tenThousand, first, last] = Object.values(results).map(median);
  return [
    { name: "Ten times the rows in a response: times the time", value: tenThousand / thousand, atMost: 10 },
    { name: "A page by key a million rows in: times the first", value: last / first, atMost: 1.5 },
  ];
}
