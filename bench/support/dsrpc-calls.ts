import { fromBinary, fromJsonString, toBinary, toJsonString } from "@bufbuild/protobuf";
import type { DSRequest, Queue } from "../../src/index.ts";
import { ExecuteRequestSchema, ExecuteResponseSchema } from "../../src/proto.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { resultFromMessage } from "../../src/wire/result-message.ts";

export const executePath = "/dsrpc.v1.DataService/Execute";

/** As dsrpc's own client calls it: binary, with records as a table. */
export const binary = {
  request: (queue: Queue) => ({
    path: executePath,
    headers: { "content-type": "application/proto", "connect-protocol-version": "1" },
    body: toBinary(ExecuteRequestSchema, queueToMessage(queue, "table")),
  }),
  result: (body: Buffer) => resultFromMessage(fromBinary(ExecuteResponseSchema, body)),
};

export const json = {
  request: (queue: Queue) => ({
    path: executePath,
    headers: { "content-type": "application/json" },
    body: toJsonString(ExecuteRequestSchema, queueToMessage(queue)),
  }),
  result: (body: Buffer) => resultFromMessage(fromJsonString(ExecuteResponseSchema, body.toString())),
};

export interface Order {
  readonly customer: string;
  readonly lines: readonly { product: number; quantity: number }[];
}

export function orderOf(n: number): Order {
  return {
    customer: `Customer ${n}.`,
    lines: [1, 2, 3, 4, 5].map((quantity) => ({ product: n + quantity, quantity })),
  };
}

export function orderRequests({ customer, lines }: Order): DSRequest[] {
  const references = { purchase: { request: 0, field: "id" } };
  return [
    { dataSource: "purchase", operationType: "add", values: { customer } },
    ...lines.map((values): DSRequest => ({ dataSource: "line", operationType: "add", values, references })),
  ];
}

export function orderWithChildren({ customer, lines }: Order): DSRequest[] {
  const children = [{ name: "line", records: lines }];
  return [{ dataSource: "purchase", operationType: "add", values: { customer }, children }];
}
