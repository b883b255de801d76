import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { fromJson, toJson } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport } from "@connectrpc/connect-node";
import { credentials, loadPackageDefinition } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { DataService } from "dsrpc/proto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type RunningCli, startCli } from "../support/cli.ts";
import type { TestDatabase } from "../support/database.ts";
import { loadSample } from "./load-sample.ts";

let database: TestDatabase;
let server: RunningCli;

beforeAll(async () => {
  database = await loadSample("chinook");
  server = await startCli(["serve", import.meta.dirname, "--database", database.url, "--port", "0"]);
});
afterAll(async () => {
  await server?.stop();
  await database?.drop();
});

function invoiceQueue(tracks: number[]) {
  const newInvoice = { request: 0, field: "invoice_id" };
  const values = { customer_id: 2, invoice_date: "2026-03-08T07:00:00Z", billing_city: "Köln", total: "2.97" };
  return {
    requests: [
      { dataSource: "invoice", operationType: "OPERATION_TYPE_ADD", values },
      ...tracks.map((track_id) => ({
        dataSource: "invoice_line",
        operationType: "OPERATION_TYPE_ADD",
        values: { track_id, unit_price: "0.99", quantity: 1 },
        references: { invoice_id: newInvoice },
      })),
      {
        dataSource: "invoice_line",
        operationType: "OPERATION_TYPE_FETCH",
        criteria: { fieldName: "invoice_id", operator: "equals", reference: newInvoice },
        sortBy: ["invoice_line_id"],
      },
    ],
  };
}

function withCurl(queue) {
  const url = `${server.url}/dsrpc.v1.DataService/Execute`;
  const flags = ["-sS", "--noproxy", "*", "-H", "Content-Type: application/json", "-d", JSON.stringify(queue)];
  return JSON.parse(execFileSync("curl", [...flags, url], { encoding: "utf8" }));
}

async function withStubs(transport, queue) {
  const { input, output } = DataService.method.execute;
  return toJson(output, await createClient(DataService, transport).execute(fromJson(input, queue)));
}

const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([k, v]) => [k, change(v)]));
const toStruct = (record) => ({
  fields: mapValues(record, (value) => (typeof value === "number" ? { numberValue: value } : { stringValue: value })),
});
const fromStruct = ({ fields }) =>
  mapValues(fields, (value) => (value.kind === "nullValue" ? null : value[value.kind]));

async function withGrpcJs({ requests }) {
  const includeDirs = [fileURLToPath(new URL("../../proto", import.meta.url))];
  const definition = loadSync(`${DataService.file.name}.proto`, { includeDirs, enums: String, oneofs: true });
  const { dsrpc } = loadPackageDefinition(definition);
  const client = new dsrpc.v1.DataService(`127.0.0.1:${server.port}`, credentials.createInsecure());
  try {
    const reply = await promisify(client.execute.bind(client))({
      requests: requests.map((request) => ({ ...request, values: request.values && toStruct(request.values) })),
    });
    return { ...reply, responses: reply.responses.map((r) => ({ ...r, records: r.records?.map(fromStruct) })) };
  } finally {
    client.close();
  }
}

const clients = {
  curl: withCurl,
  "the generated stubs over Connect": (queue) =>
    withStubs(createConnectTransport({ baseUrl: server.url, httpVersion: "1.1" }), queue),
  "the generated stubs over gRPC": (queue) => withStubs(createGrpcTransport({ baseUrl: server.url }), queue),
  "@grpc/grpc-js": withGrpcJs,
};

async function counts() {
  const [row] = await database.sql`
    SELECT (SELECT count(*) FROM invoice)::int AS invoices, (SELECT count(*) FROM invoice_line)::int AS lines`;
  return row;
}

describe.each(Object.entries(clients))("Chinook with no descriptors, from %s", (_name, execute) => {
  it("adds an invoice and three lines chained to its key, and fetches them back, in one call", async () => {
    const before = await counts();
    const { queueStatus, responses } = await execute(invoiceQueue([1, 2, 3]));

    expect(queueStatus).toBe("STATUS_SUCCESS");
    const [invoice] = responses[0].records;
    expect(invoice).toMatchObject({ billing_city: "Köln", billing_state: null, total: "2.97" });
    const stored = await database.sql`
      SELECT invoice_line_id, invoice_id, track_id, unit_price::text, quantity FROM invoice_line
      WHERE invoice_id = ${invoice.invoice_id} ORDER BY invoice_line_id`;
    expect(stored.map((line) => line.track_id)).toEqual([1, 2, 3]);
    expect(responses.slice(1, 4).flatMap(({ records }) => records)).toEqual([...stored]);
    expect(responses[4]).toMatchObject({ totalRows: 3, records: [...stored] });
    expect(await counts()).toEqual({ invoices: before.invoices + 1, lines: before.lines + 3 });
  });

  it("saves nothing when one line is bad, and names that line and its field", async () => {
    const before = await counts();
    const { queueStatus, responses } = await execute(invoiceQueue([1, 999_999, 3]));

    const [invalid, failed] = ["STATUS_VALIDATION_ERROR", "STATUS_TRANSACTION_FAILED"];
    expect(queueStatus).toBe(invalid);
    expect(responses.map(({ status }) => status)).toEqual([failed, failed, invalid, failed, failed]);
    expect(responses[2].errors).toMatchObject([{ field: "track_id" }]);
    expect(responses.flatMap(({ records }) => records ?? [])).toEqual([]);
    expect(await counts()).toEqual(before);
  });
});
