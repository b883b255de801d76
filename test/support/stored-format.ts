import type { Queue, ServerOptions } from "../../src/index.ts";
import { add, update } from "./requests.ts";

/** The project that wrote the dumps in `baselines/`. It stores something of every kind. */
export const project = {
  dataSources: [{ id: "invoice", autoDeriveSchema: true, audit: true, live: true }],
} satisfies Partial<ServerOptions>;

export const schema = "create table invoice (id serial primary key, total numeric(10, 2), due date, tags text[])";

export const queue: Queue = {
  idempotencyKey: "first invoice",
  requests: [
    add("invoice", { total: "10.50", due: "2027-01-31", tags: ["a,b", "ü"] }),
    update("invoice", { id: 1, total: "12.00" }),
  ],
  publish: [{ channels: ["news"], messageId: "m1", data: { text: "Invoiced" } }],
};
