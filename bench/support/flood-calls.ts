import { bearer } from "./contenders.ts";
import { productCount, rowsPerCategory } from "./database.ts";
import { binary } from "./dsrpc-calls.ts";
import { firstNames } from "./works.ts";

export const lockedProduct = 1;

const pageOf = (category: number) => ({
  request: {
    dataSource: "product",
    operationType: "fetch",
    match: { category },
    sortBy: ["name"],
    endRow: 75,
  } as const,
  marker: firstNames(category)[74],
});

const updateOf = (id: number) => ({
  request: { dataSource: "product", operationType: "update", values: { id, quantity: id % 70 } } as const,
  marker: `Product ${id}.`,
});

const kinds = {
  page: (n: number) => pageOf(n % (productCount / rowsPerCategory)),
  update: (n: number) => updateOf(lockedProduct + 1 + n),
  lockedUpdate: () => updateOf(lockedProduct),
};

export type CallKind = keyof typeof kinds;

/** Encoded calls for a user to send in turn, each with text that only a right reply has. */
export function callsOf(kind: CallKind, user: string) {
  return Array.from({ length: 200 }, (_, n) => {
    const { request, marker } = kinds[kind](n);
    const call = binary.request({ requests: [request] });
    return { ...call, headers: { ...call.headers, ...bearer(user) }, marker };
  });
}
