import assert from "node:assert/strict";
import type { DSRequest } from "../../src/index.ts";
import { contenders, graphql, peers, post } from "../support/contenders.ts";
import type { BenchDatabase } from "../support/database.ts";
import { binary, orderOf, orderRequests, orderWithChildren } from "../support/dsrpc-calls.ts";
import type { Goal } from "../support/figures.ts";
import type { Call, Load } from "../support/load.ts";
import { race } from "../support/race.ts";
import type { Request } from "../support/senders.ts";
import { startServer } from "../support/server-process.ts";

const desks = 500;

/** Each desk has 20 bills, and each bill a buyer and 5 items. */
const billsSql = `
  CREATE TABLE buyer (id int PRIMARY KEY, name text NOT NULL, city text NOT NULL);
  CREATE TABLE bill (id int PRIMARY KEY, desk int NOT NULL, buyer_id int NOT NULL REFERENCES buyer, placed timestamptz NOT NULL);
  CREATE TABLE item (
    id int PRIMARY KEY, bill_id int NOT NULL REFERENCES bill, title text NOT NULL, quantity int NOT NULL, price numeric(10,2) NOT NULL
  );
  INSERT INTO buyer SELECT n, 'Buyer ' || n || '.', 'City ' || n % 40 FROM generate_series(0, 999) n;
  INSERT INTO bill SELECT n, n / 20, n % 1000, timestamptz '2026-01-01Z' + n * interval '1 hour' FROM generate_series(0, ${desks * 20 - 1}) n;
  INSERT INTO item SELECT n, n / 5, 'Item ' || n || '.', 1 + n % 9, n % 9000 / 100.0 FROM generate_series(0, ${desks * 100 - 1}) n;
  CREATE INDEX ON bill (desk, id);
  CREATE INDEX ON item (bill_id, id);`;

interface Asker {
  request(desk: number): Request;
  read(body: Buffer): readonly { buyer: { name: string }; items: readonly { id: number }[] }[];
}

const parse = (body: Buffer) => JSON.parse(body.toString());

const askers: Record<string, Asker> = {
  dsrpc: {
    request(desk) {
      const include = [{ name: "buyer" }, { name: "items", dataSource: "item" }];
      const page = { match: { desk }, endRow: 20, progressiveLoading: true, include };
      return binary.request({ requests: [{ dataSource: "bill", operationType: "fetch", ...page }] });
    },
    read: (body) => binary.result(body).responses[0].records as never,
  },
  Feathers: { request: (desk) => ({ path: `/bills?desk=${desk}` }), read: parse },
  PostGraphile: {
    request: (desk) =>
      graphql(
        `query ($desk: Int!) { bills: allBills(condition: { desk: $desk }, first: 20) { nodes { id desk buyerId placed
          buyer: buyerByBuyerId { id name city } items: itemsByBillId { nodes { id billId title quantity price } } } } }`,
        { desk },
      ),
    read: (body) => parse(body).data.bills.nodes.map((bill) => ({ ...bill, items: bill.items.nodes })),
  },
  Remult: { request: (desk) => post("/api/bills", { args: [desk] }), read: (body) => parse(body).data },
};

function billsCall({ request, read }: Asker, desk: number): Call {
  function verify(body: Buffer) {
    const ids = Array.from({ length: 20 }, (_, at) => desk * 20 + at);
    assert.deepEqual(
      read(body).map(({ buyer, items }) => [buyer.name, items.map(({ id }) => id)]),
      ids.map((id) => [`Buyer ${id % 1000}.`, [0, 1, 2, 3, 4].map((at) => id * 5 + at)]),
    );
  }
  return { ...request(desk), marker: `Item ${desk * 100 + 99}.`, verify };
}

async function reading({ url, sql }: BenchDatabase): Promise<Goal> {
  await sql.unsafe(billsSql);
  await sql.unsafe("VACUUM ANALYZE buyer, bill, item");
  const loads: Record<string, Load> = {};
  for (const [name, asker] of Object.entries(askers)) {
    const calls = Array.from({ length: desks }, (_, desk) => billsCall(asker, desk));
    loads[name] = { server: await startServer(contenders[name].server, url, "bills"), call: (n) => calls[n % desks] };
  }
  const title = "20 orders with their customer and lines";
  const figure = await race(title, loads);
  for (const { server } of Object.values(loads)) await server.stop();
  await sql`DROP TABLE item, bill, buyer`;
  const best = Math.max(...peers.map((name) => figure(name, "rate")));
  return { name: `${title}: times the best peer`, value: figure("dsrpc", "rate") / best, atLeast: 2 };
}

async function saving({ url }: BenchDatabase): Promise<Goal> {
  const server = await startServer("dsrpc", url);
  const loadOf = (requestsOf: typeof orderRequests, linesOf: (records: DSRequest["values"][]) => unknown): Load => {
    const calls = Array.from({ length: 1000 }, (_, n): Call => {
      const order = orderOf(n);
      const verify = (body: Buffer) =>
        assert.equal((linesOf(binary.result(body).responses.map(({ records }) => records[0])) as []).length, 5);
      return { ...binary.request({ requests: requestsOf(order) }), marker: order.customer, verify };
    });
    return { server, call: (n) => calls[n % calls.length] };
  };
  const title = "An order with 5 lines";
  const figure = await race(title, {
    "as a chain": loadOf(orderRequests, (records) => records.slice(1)),
    "as children": loadOf(orderWithChildren, ([order]) => order?.line),
  });
  await server.stop();
  const value = figure("as children", "cpu") / figure("as a chain", "cpu");
  return { name: `${title}: CPU as children, to that as a chain`, value, atMost: 1.1 };
}

export default async function documents(database: BenchDatabase): Promise<Goal[]> {
  return [await reading(database), await saving(database)];
}
