import type { DSRequest, Server } from "dsrpc";

const places = [
  "Amberwick",
  "Brindlemoor",
  "Cobblefen",
  "Dunmarrow",
  "Elderquay",
  "Foxhollow",
  "Glimmerby",
  "Hazelmere",
];
const trades = ["Bakery", "Boatworks", "Cycles", "Joinery", "Pottery"];
const regions = ["north", "east", "south", "west"];
const materials = ["Brass", "Copper", "Oak", "Steel", "Walnut"];
const goods = ["bracket", "handle", "hinge", "hook", "latch", "rail"];
const statuses = ["shipped", "shipped", "open", "shipped", "open", "shipped", "cancelled"];
const orderCount = 300;

/** Fills an empty desk. It is one queue, so a start that is cut short leaves nothing half done. */
export async function seed(server: Server): Promise<void> {
  const found = await server.execute({ requests: [{ dataSource: "product", operationType: "fetch", endRow: 1 }] });
  if (found.responses[0]?.records.length) return;

  const { queueStatus, responses } = await server.execute({ requests: sampleRequests() });
  const failed = responses.find(({ status }) => status === queueStatus);
  if (queueStatus !== "success") throw new Error(`The sample rows were not saved: ${failed?.message}`);
}

function sampleRequests(): DSRequest[] {
  const requests: DSRequest[] = [];
  /** Returns the request's index, by which later ones refer to the new record. */
  const add = (dataSource: string, values: DSRequest["values"], references?: DSRequest["references"]): number =>
    requests.push({ dataSource, operationType: "add", values, references }) - 1;
  const idOf = (request: number) => ({ request, field: "id" });

  const customers = names(places, trades).map((name, n) => add("customer", { name, region: pick(regions, n) }));
  const products = names(materials, goods).map((name, n) =>
    add("product", { name, price: `${5 + ((n * 7) % 40)}.50`, cost: `${3 + ((n * 7) % 40)}.25` }),
  );
  const orders = Array.from({ length: orderCount }, (_, n) =>
    add("order", { status: pick(statuses, n) }, { customerId: idOf(pick(customers, n * 11)) }),
  );
  for (const [n, order] of orders.entries()) {
    for (let line = 0; line <= n % 4; line++) {
      const references = { orderId: idOf(order), productId: idOf(pick(products, n + line * 7)) };
      add("orderItem", { quantity: 1 + ((n + line * 5) % 12) }, references);
    }
  }
  add("note", { author: "sales-1", text: "Prefers delivery on Mondays." }, { customerId: idOf(pick(customers, 0)) });
  add("note", { author: "sales-2", text: "Asked for a quote on hinges." }, { customerId: idOf(pick(customers, 1)) });
  return requests;
}

function names(firsts: readonly string[], seconds: readonly string[]): string[] {
  return firsts.flatMap((first) => seconds.map((second) => `${first} ${second}`));
}

function pick<T>(list: readonly T[], n: number): T {
  return list[n % list.length] as T;
}
