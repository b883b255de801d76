import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { Code, createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Health, HealthCheckResponse_ServingStatus as Serving } from "../../gen/grpc/health/v1/health_pb.ts";
import { DataService } from "../../src/proto.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { resultFromMessage } from "../../src/wire/result-message.ts";
import { executePath } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE "order" (id int GENERATED ALWAYS AS IDENTITY (START 7) PRIMARY KEY, customer text NOT NULL);
  CREATE TABLE "orderItem" (
    id int GENERATED ALWAYS AS IDENTITY (START 31) PRIMARY KEY, "orderId" int REFERENCES "order", quantity int);
  CREATE TABLE odd (id serial PRIMARY KEY, "__proto__" text, big bigint, ratio float8, doc jsonb, flag boolean);`;

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema });
});
afterAll(() => app.close());

it("answers the documented queue with the documented reply", async () => {
  const page = readFileSync(new URL("../../docs/protocol.md", import.meta.url), "utf8");
  const [queue, reply] = [...page.matchAll(/```json\n(.*?)```/gs)].map((block) => block[1]);
  const headers = { "content-type": "application/json" };
  const response = await fetch(app.url + executePath, { method: "POST", headers, body: queue });
  expect(await response.json()).toEqual(JSON.parse(reply));
});

const transports = {
  "Connect JSON on HTTP/1.1": (baseUrl) =>
    createConnectTransport({ baseUrl, httpVersion: "1.1", useBinaryFormat: false }),
  "Connect JSON on HTTP/2": (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "2", useBinaryFormat: false }),
  "Connect binary on HTTP/1.1": (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "1.1" }),
  "Connect binary on HTTP/2": (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "2" }),
  gRPC: (baseUrl) => createGrpcTransport({ baseUrl }),
  "gRPC-Web": (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: "1.1" }),
};

describe.each(Object.entries(transports))("%s", (_, transport) => {
  const client = () => createClient(DataService, transport(app.url));

  it.each(["records", "table"] as const)("saves a record and chains a fetch of it, as %s", async (format) => {
    const text = '{"__proto__":"é😀","big":"9007199254740993","ratio":"NaN","doc":{"__proto__":[1,null]},"flag":null}';
    const references = { id: { request: 0, field: "id" } };
    const requests = [
      { dataSource: "odd", operationType: "add", values: JSON.parse(text) },
      { dataSource: "odd", operationType: "fetch", match: JSON.parse('{"__proto__":"é😀"}'), references },
    ] as const;
    const reply = await client().execute(queueToMessage({ requests }, format));
    expect(reply.responses[1].table !== undefined).toBe(format === "table");
    const { records } = resultFromMessage(reply).responses[1];
    expect(JSON.stringify(records)).toBe(`[{"id":${records[0].id},${text.slice(1)}]`);
  });

  it("describes a source", async () => {
    const { dataSources } = await client().describe({ dataSources: ["order"] });
    expect(dataSources).toMatchObject([
      { id: "order", fields: [{ name: "id", primaryKey: true }, { name: "customer" }] },
    ]);
  });

  it("refuses a message that is nested too deep", async () => {
    let criteria = { operator: "and" };
    for (let depth = 0; depth < 500; depth++) criteria = { operator: "and", criteria: [criteria] };
    const call = client().execute({ requests: [{ dataSource: "order", operationType: 1, criteria }] });
    await expect(call).rejects.toMatchObject({ code: Code.InvalidArgument, message: expect.stringMatching(/depth/) });
  });
});

it("runs a chained queue from @grpc/grpc-js", async () => {
  const definition = loadSync("dsrpc/v1/data_service.proto", { includeDirs: ["proto"], enums: String });
  const { DataService: Stub } = grpc.loadPackageDefinition(definition).dsrpc.v1;
  const stub = new Stub(new URL(app.url).host, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
  const add = { operationType: "OPERATION_TYPE_ADD" };
  const reply = await promisify(stub.execute.bind(stub))({
    requests: [
      { ...add, dataSource: "order", values: { fields: { customer: { stringValue: "Initech" } } } },
      { ...add, dataSource: "orderItem", references: { orderId: { request: 0, field: "id" } } },
    ],
  }).finally(() => stub.close());
  expect(reply.queueStatus).toBe("STATUS_SUCCESS");
  const [order, item] = reply.responses.map((response) => response.records[0].fields);
  expect(item.orderId.numberValue).toBe(order.id.numberValue);
});

describe("buf curl, with no schema", () => {
  const bufCurl = async (...args) =>
    (await promisify(execFile)("node_modules/.bin/buf", ["curl", "--http2-prior-knowledge", ...args])).stdout;

  it.each(["grpc-v1", "grpc-v1alpha"])("calls Execute through %s reflection", async (reflection) => {
    const body = '{"requests":[{"dataSource":"order","operationType":"OPERATION_TYPE_ADD","values":{"customer":"B"}}]}';
    const reply = await bufCurl(
      "--protocol=grpc",
      `--reflect-protocol=${reflection}`,
      "-d",
      body,
      app.url + executePath,
    );
    expect(JSON.parse(reply).responses[0].records).toMatchObject([{ customer: "B" }]);
  });

  it("lists the methods", async () => {
    expect((await bufCurl("--list-methods", app.url)).split("\n")).toEqual(
      expect.arrayContaining(["dsrpc.v1.DataService/Execute", "grpc.health.v1.Health/Check"]),
    );
  });
});

describe("gRPC health", () => {
  const healthOf = ({ url }) => createClient(Health, createGrpcTransport({ baseUrl: url }));

  it("knows the server and its services, and no others", async () => {
    expect((await healthOf(app).check({})).status).toBe(Serving.SERVING);
    expect((await healthOf(app).check({ service: "dsrpc.v1.DataService" })).status).toBe(Serving.SERVING);
    await expect(healthOf(app).check({ service: "other" })).rejects.toMatchObject({ code: Code.NotFound });
  });

  it("tells a watcher when the database has gone, and ends the stream when the server closes", async () => {
    const doomed = await serve();
    const statuses = [];
    for await (const { status } of healthOf(doomed).watch({})) {
      statuses.push(status);
      if (status === Serving.SERVING) await doomed.database.drop();
      else void doomed.server.close();
    }
    await doomed.server.close();
    expect(statuses).toEqual([Serving.SERVING, Serving.NOT_SERVING]);
  });
});
