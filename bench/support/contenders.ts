import { createHmac } from "node:crypto";
import type { Queue } from "../../src/index.ts";
import { binary, json, type Order, orderRequests } from "./dsrpc-calls.ts";
import { grpcSender, type Request } from "./senders.ts";

type Row = Record<string, unknown>;
type Exchange<Input, Output> = { request(input: Input): Request; read(body: Buffer): Output };

/** How one server is asked for each piece of work. */
export interface Contender {
  readonly server: string;
  readonly variant?: string;
  /** Where another build of dsrpc is. */
  readonly folder?: string;
  readonly connect?: typeof grpcSender;
  readonly row: Exchange<number, Row>;
  readonly page: Exchange<number, { rows: readonly Row[]; total?: number }>;
  readonly order: Exchange<Order, { order: Row; lines: readonly Row[] }>;
}

const parse = (body: Buffer) => JSON.parse(body.toString());
export const post = (path: string, body: unknown) => ({
  path,
  headers: { "content-type": "application/json" },
  body: JSON.stringify(body),
});

function dsrpc({ request, result }: typeof binary | typeof json, keyed = false, headers = {}): Contender {
  const send = (queue: Queue) => {
    const plain = request(queue);
    return { ...plain, headers: { ...plain.headers, ...headers } };
  };
  const fetch = { dataSource: "product", operationType: "fetch" } as const;
  return {
    server: "dsrpc",
    row: {
      request: (id) => send({ requests: [{ ...fetch, match: { id } }] }),
      read: (body) => result(body).responses[0].records[0],
    },
    page: {
      request: (category) => send({ requests: [{ ...fetch, match: { category }, sortBy: ["name"], endRow: 75 }] }),
      read(body) {
        const [{ records, totalRows }] = result(body).responses;
        return { rows: records, total: totalRows };
      },
    },
    order: {
      request: (order) => send({ requests: orderRequests(order), idempotencyKey: keyed ? keyPlaceholder : undefined }),
      read(body) {
        const [order, ...lines] = result(body).responses.map(({ records }) => records[0]);
        return { order, lines };
      },
    },
  };
}

/** Requests are encoded beforehand. The load writes a new key over this one for each call. */
export const keyPlaceholder = "K".repeat(36);

/** The header that signs a user in, where the server asks for tokens. */
export function bearer(sub: string) {
  const claims = [{ alg: "HS256" }, { sub, tenant: "main", exp: Math.floor(Date.now() / 1000) + 86_400 }];
  const signed = claims.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  const signature = createHmac("sha256", "a secret for the benchmark and nothing else").update(signed);
  return { authorization: `Bearer ${signed}.${signature.digest("base64url")}` };
}

const columns = "id category name tenant description price quantity weight active updated";
export const graphql = (query: string, variables: object) => post("/graphql", { query, variables });

export const contenders: Record<string, Contender> = {
  dsrpc: dsrpc(binary),
  "dsrpc, Connect JSON": dsrpc(json),
  "dsrpc, gRPC": { ...dsrpc(binary), connect: grpcSender },
  "dsrpc, with tokens, a tenant rule and keys": {
    ...dsrpc(binary, true, bearer("user")),
    variant: "guarded",
  },
  floor: {
    server: "floor",
    row: { request: (id) => ({ path: `/row/${id}` }), read: parse },
    page: { request: (category) => ({ path: `/page/${category}` }), read: parse },
    order: { request: (order) => post("/order", order), read: parse },
  },
  Feathers: {
    server: "feathers",
    row: { request: (id) => ({ path: `/products/${id}` }), read: parse },
    page: {
      request: (category) => ({ path: `/products?category=${category}&$sort[name]=1&$sort[id]=1&$limit=75` }),
      read: (body) => ({ rows: parse(body).data, total: parse(body).total }),
    },
    order: { request: (order) => post("/orders", order), read: parse },
  },
  PostGraphile: {
    server: "postgraphile",
    row: {
      request: (id) => graphql(`query ($id: Int!) { productById(id: $id) { ${columns} } }`, { id }),
      read: (body) => parse(body).data.productById,
    },
    page: {
      request: (category) =>
        graphql(
          `query ($category: Int!) { page: allProducts(condition: { category: $category }, orderBy: [NAME_ASC], first: 75) { total: totalCount rows: nodes { ${columns} } } }`,
          { category },
        ),
      read: (body) => parse(body).data.page,
    },
    order: {
      request: ({ customer, lines }) =>
        graphql(
          "mutation ($customer: String!, $lines: JSON!) { placeOrder(input: { customer: $customer, lines: $lines }) { json } }",
          { customer, lines },
        ),
      read: (body) => parse(body).data.placeOrder.json,
    },
  },
  Remult: {
    server: "remult",
    row: { request: (id) => ({ path: `/api/product/${id}` }), read: parse },
    page: {
      request: (category) =>
        post("/api/product?_limit=75&_sort=name,id&_order=asc,asc&__action=query", {
          where: { category },
          aggregate: {},
        }),
      read: (body) => ({ rows: parse(body).items, total: parse(body).aggregates.$count }),
    },
    order: { request: (order) => post("/api/placeOrder", { args: [order] }), read: (body) => parse(body).data },
  },
};

export const peers = ["Feathers", "PostGraphile", "Remult"];
