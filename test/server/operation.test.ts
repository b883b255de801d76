import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { text } from "node:stream/consumers";
import { context, propagation, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { createServer, type ServerOptions, sql } from "../../src/index.ts";
import { startProxy } from "../support/peers/database-proxy.ts";
import { serve, type TestServer } from "../support/server.ts";

const executePath = "/dsrpc.v1.DataService/Execute";
let app: TestServer;
let waiting: (() => void)[] = [];

const operation = (operationId: string, rest: object) => ({ operationType: "custom", operationId, ...rest });
const dataSources = [
  {
    id: "note",
    autoDeriveSchema: true,
    requiresAuthentication: false,
    operationBindings: [
      operation("wait", { handler: () => new Promise<void>((resolve) => waiting.push(resolve)) }),
      operation("traced", {
        handler: () => ({ records: [{ traceId: trace.getActiveSpan()?.spanContext().traceId }] }),
      }),
      operation("cast", { customSQL: ({ values }) => sql`SELECT ${values.text}::text::int` }),
      operation("throw", {
        handler({ values }) {
          throw Object.assign(new Error("Cannot reach https://robot:hunter2@example.test/"), { sent: values });
        },
      }),
    ],
  },
];

beforeAll(async () => {
  app = await serve({ schema: "CREATE TABLE note (id serial PRIMARY KEY, text text)", dataSources });
});
afterAll(() => app.close());

async function another(options: Partial<ServerOptions>) {
  const authenticate = ({ headers }) => (headers.has("user") ? { id: headers.get("user") } : undefined);
  const log = { info() {}, warn() {}, error() {} };
  const server = await createServer({ database: app.database.url, dataSources, authenticate, log, ...options });
  onTestFinished(() => {
    release();
    return server.close();
  });
  return server.listen({ port: 0 });
}

function release() {
  for (const resolve of waiting) resolve();
  waiting = [];
}

const queue = (operationId?: string, values?: object) =>
  JSON.stringify({
    requests: [
      {
        dataSource: "note",
        operationType: operationId ? "OPERATION_TYPE_CUSTOM" : "OPERATION_TYPE_FETCH",
        operationId,
        values,
      },
    ],
  });
const post = (url: string, body = queue(), headers = {}, path = executePath) =>
  fetch(url + path, { method: "POST", body, headers: { "content-type": "application/json", ...headers } });
const refusal = async (reply: Promise<Response>) => Object.values(await (await reply).json()).join(": ");

describe("the log", () => {
  it("names the request, by the caller's id or by one that the reply carries", async () => {
    await post(app.url, queue("throw"), { "x-request-id": "abc-1" });
    const reply = await post(app.url, queue("throw"), { "x-request-id": "not <usable>" });
    expect(app.logs.slice(-2).map(({ details }) => details.requestId)).toEqual([
      "abc-1",
      reply.headers.get("x-request-id"),
    ]);
    expect(reply.headers.get("x-request-id")).toMatch(/^[\da-f-]{36}$/);
  });

  it("has the cause of a failure, but no value or password", async () => {
    for (const operationId of ["cast", "throw"]) await post(app.url, queue(operationId, { text: "private words" }));
    const logged = app.logs
      .slice(-2)
      .map(({ details: { err } }) => JSON.stringify({ ...err, stack: err.stack, message: err.message }));
    expect(logged).toEqual([expect.stringMatching(/invalid input syntax/), expect.stringMatching(/Cannot reach/)]);
    expect(logged.join()).not.toMatch(/private|hunter2/);
  });
});

describe("probes", () => {
  it("stay live but are not ready while the database is away, and recover by themselves", async () => {
    const proxy = await startProxy(app.database.url);
    onTestFinished(proxy.close);
    const { url } = await another({ database: proxy.url });
    const status = async (probe: string) => (await fetch(`${url}/health/${probe}`)).status;
    expect(await status("ready")).toBe(200);
    proxy.refusing = true;
    proxy.cutAll();
    await expect.poll(() => status("ready"), { timeout: 10_000 }).toBe(503);
    expect([await status("live"), await refusal(post(url))]).toEqual([200, expect.stringMatching(/^unavailable/)]);
    proxy.refusing = false;
    await expect.poll(async () => (await post(url)).status, { timeout: 10_000 }).toBe(200);
    // The probe has connections of its own, which come back in their own time.
    await expect.poll(() => status("ready")).toBe(200);
  });
});

describe("metrics", () => {
  it("count and time calls, and are not served through a proxy unless asked for", async () => {
    const { url } = await another({});
    await Promise.all([post(url), post(url, queue("throw")), post(url, "{")]);
    const read = async () => (await fetch(`${url}/metrics`)).text();
    await expect.poll(read).toContain('dsrpc_call_duration_seconds_count{method="dsrpc.v1.DataService/Execute"} 3');
    const lines = (await read()).split("\n");
    expect(lines).toContain('dsrpc_calls_total{method="dsrpc.v1.DataService/Execute",code="invalid_argument"} 1');
    expect(lines).toContain('dsrpc_queues_total{status="failure"} 1');
    for (const [, name] of readFileSync("docs/deployment.md", "utf8").matchAll(/`(dsrpc_\w+)`/g))
      expect(lines).toContainEqual(expect.stringMatching(`^${name}`));
    const proxied = { headers: { "x-forwarded-for": "192.0.2.1" } };
    expect((await fetch(`${url}/metrics`, proxied)).status).toBe(404);
    expect((await fetch(`${(await another({ metrics: true })).url}/metrics`, proxied)).status).toBe(200);
  });
});

it("continues the caller's trace, into handlers too", async () => {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });
  const [traceId, spanId] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
  const reply = await post(app.url, queue("traced"), { traceparent: `00-${traceId}-${spanId}-01` });
  expect((await reply.json()).responses[0].records).toEqual([{ traceId }]);
  await expect
    .poll(() => exporter.getFinishedSpans())
    .toMatchObject([{ name: "dsrpc.v1.DataService/Execute", parentSpanContext: { traceId, spanId } }]);
});

it("serves HTTP/1.1 and HTTP/2 over TLS", async () => {
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  const pem = execFileSync("openssl", request.split(" "), { encoding: "utf8", stdio: "pipe" });
  const { url } = await another({ tls: { cert: pem, key: pem } });
  const headers = { "content-type": "application/json" };
  const [reply] = await once(
    https.request(url + executePath, { ca: pem, method: "POST", headers, agent: false }).end(queue()),
    "response",
  );
  expect(await text(reply)).toContain("STATUS_SUCCESS");
  const session = http2.connect(url, { ca: pem });
  expect(await text(session.request({ ":method": "POST", ":path": executePath, ...headers }).end(queue()))).toContain(
    "STATUS_SUCCESS",
  );
  session.close();
  await expect(another({ tls: { cert: pem, key: "-----BEGIN nonsense" } })).rejects.toThrow(/Cannot use the TLS/);
});

describe("limits", () => {
  it.each([
    ["maxConcurrentCalls", 2],
    ["maxConcurrentBytes", queue("wait").length * 2],
  ])("shed calls past %s, and take them again when there is room", async (limit, value) => {
    const { url } = await another({ limits: { [limit]: value } });
    const held = [post(url, queue("wait")), post(url, queue("wait"))];
    await expect.poll(() => waiting.length).toBe(2);
    expect(await refusal(post(url))).toMatch(new RegExp(`^resource_exhausted.*${limit}`));
    expect((await fetch(`${url}/health/ready`)).status).toBe(200);
    release();
    await Promise.all(held);
    await expect.poll(async () => (await post(url)).status).toBe(200);
  });

  it("can lower the depth of criteria, but not raise it", async () => {
    const { url } = await another({ limits: { maxCriteriaDepth: 1 } });
    const criteria = { operator: "not", criteria: [{ fieldName: "id", operator: "isNull" }] };
    const body = JSON.stringify({
      requests: [{ dataSource: "note", operationType: "OPERATION_TYPE_FETCH", criteria }],
    });
    expect(await (await post(url, body)).text()).toContain("maxCriteriaDepth");
    await expect(another({ limits: { maxCriteriaDepth: 65 } })).rejects.toThrow(/from 1 to 64/);
  });

  it("bound one user's streams", async () => {
    const { url } = await another({ limits: { maxStreamsPerUser: 1 } });
    const poll = (waitMs: number) =>
      post(url, JSON.stringify({ waitMs }), { user: "ann" }, "/dsrpc.v1.LiveService/Poll");
    const replies = await Promise.all([poll(1000), poll(1000)].map(refusal));
    expect(replies.filter((reply) => reply.includes("maxStreamsPerUser"))).toHaveLength(1);
    await expect.poll(async () => (await poll(0)).status).toBe(200);
  });

  it("hold one user to a rate, and not the others", async () => {
    const { url } = await another({ limits: { maxCallsPerSecondPerUser: 2 } });
    const replies = await Promise.all(Array.from({ length: 30 }, () => refusal(post(url, queue(), { user: "ann" }))));
    expect(replies).toContainEqual(expect.stringMatching(/^resource_exhausted.*maxCallsPerSecondPerUser/));
    expect(replies).toContainEqual(expect.stringMatching(/^STATUS_SUCCESS/));
    expect((await post(url, queue(), { user: "bob" })).status).toBe(200);
  });

  it.each([
    ["says nothing", ""],
    ["never ends its headers", `POST ${executePath} HTTP/1.1\r\nhost: localhost\r\n`],
    [
      "never ends its message",
      `POST ${executePath} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{`,
    ],
    ["is left idle", "GET /health/live HTTP/1.1\r\nhost: localhost\r\n\r\n"],
    ["is left idle in HTTP/2", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"],
  ])("close a connection that %s", async (_, sent) => {
    const { port } = await another({ limits: { slowRequestMs: 200, idleConnectionMs: 200 } });
    const socket = net
      .connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume();
    socket.write(sent);
    await expect.poll(() => socket.destroyed, { timeout: 10_000 }).toBe(true);
  });

  it("leave alone a call that is only slow to answer", async () => {
    const { url } = await another({ limits: { slowRequestMs: 100, idleConnectionMs: 100 } });
    const session = http2.connect(url);
    const overHttp2 = text(
      session
        .request({ ":method": "POST", ":path": executePath, "content-type": "application/json" })
        .end(queue("wait")),
    );
    const overHttp1 = post(url, queue("wait"));
    await expect.poll(() => waiting.length).toBe(2);
    await once(session, "goaway");
    release();
    expect([await overHttp2, await (await overHttp1).text()]).toEqual(
      Array(2).fill(expect.stringContaining("STATUS_SUCCESS")),
    );
  });
});
