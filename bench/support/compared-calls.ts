import assert from "node:assert/strict";
import type { DSRequest } from "../../src/index.ts";
import { contenders } from "./contenders.ts";
import { productCount } from "./database.ts";
import { binary } from "./dsrpc-calls.ts";
import type { Call, Load } from "./load.ts";
import { isChosenContender, isChosenWork, prepare, works } from "./works.ts";

export interface ComparedCall extends Omit<Load, "server"> {
  readonly title: string;
  readonly variant?: string;
}

function queue(requests: DSRequest[], marker: string, records: number): Call {
  function verify(body: Buffer) {
    const { queueStatus, responses } = binary.result(body);
    assert.deepEqual([queueStatus, responses.flatMap((response) => response.records).length], ["success", records]);
  }
  return { ...binary.request({ requests }), marker, verify };
}

const lines = (count: number) =>
  Array.from({ length: count }, (_, n) => ({ purchase: 1, product: n, quantity: 1 + (n % 9) }));

/** Work that only dsrpc is given. The calls take turns. */
const ownWorks: Record<string, { title: string; connections?: number; calls(): Call[] }> = {
  update: {
    title: "An update by key",
    calls: () =>
      Array.from({ length: 1000 }, (_, n) => {
        const values = { id: 1 + ((n * 7919) % productCount), quantity: n % 70 };
        return queue([{ dataSource: "product", operationType: "update", values }], `Product ${values.id}.`, 1);
      }),
  },
  rows: {
    title: "A response of 1,000 rows",
    connections: 1,
    calls: () => [
      queue(
        [{ dataSource: "product", operationType: "fetch", sortBy: ["id"], endRow: 1000, progressiveLoading: true }],
        "Product 1000.",
        1000,
      ),
    ],
  },
  adds: {
    title: "A queue of 1,000 adds",
    connections: 1,
    calls() {
      const adds = lines(1000).map((values): DSRequest => ({ dataSource: "line", operationType: "add", values }));
      return [queue(adds, "main", adds.length)];
    },
  },
  import: {
    title: "An import of 2,000 rows of CSV",
    connections: 1,
    calls: () => [
      {
        path: "/dsrpc/import?dataSource=line&format=csv",
        headers: { "content-type": "text/csv" },
        body: ["purchase,product,quantity", ...lines(2000).map((line) => Object.values(line).join(","))].join("\n"),
        marker: '"saved":true',
        verify: (body) => assert.equal(Number(JSON.parse(body.toString()).added), 2000),
      },
    ],
  },
  export: {
    title: "An export of 2,000 rows as CSV",
    connections: 1,
    calls() {
      const fetch = JSON.stringify({ dataSource: "product", sortBy: ["id"], endRow: 2000 });
      return [
        {
          path: `/dsrpc/export?${new URLSearchParams({ format: "csv", fetch })}`,
          marker: "Product 2000.",
          verify: (body) => assert.equal(body.toString().trimEnd().split("\n").length, 2001),
        },
      ];
    },
  },
};

/** The chosen calls on which two builds of dsrpc are compared. */
export function comparedCalls(): ComparedCall[] {
  const ways = Object.entries(contenders).filter(([name, { server }]) => server === "dsrpc" && isChosenContender(name));
  const shared = Object.keys(works)
    .filter(isChosenWork)
    .flatMap((id) =>
      ways.map(([name, way]) => ({
        title: name.replace("dsrpc", works[id].title),
        variant: way.variant,
        connect: way.connect,
        call: prepare(id, way),
      })),
    );
  const own = Object.keys(ownWorks)
    .filter(isChosenWork)
    .map((id) => {
      const { title, connections } = ownWorks[id];
      const calls = ownWorks[id].calls();
      return { title, connections, call: (n: number) => calls[n % calls.length] };
    });
  return [...shared, ...own];
}
