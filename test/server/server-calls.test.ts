import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import { gunzipSync, gzipSync } from "node:zlib";
import { toBinary } from "@bufbuild/protobuf";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { CallError } from "../../src/model/errors.ts";
import { DataService, ExecuteRequestSchema } from "../../src/proto.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { executePath, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE note (id serial PRIMARY KEY, body text, doc jsonb);
  CREATE TABLE page AS SELECT n AS id, repeat('x', 100) AS body FROM generate_series(1, 1000) n;
  CREATE VIEW slow AS SELECT 1 AS id FROM pg_sleep(50);`;

const maxRequestBytes = 100_000;
const add = (values) => ({ dataSource: "note", operationType: "add", values }) as const;
const addInJson = (values) => `{"requests":[{"dataSource":"note","operationType":2,"values":${values}}]}`;

function authenticate({ headers }) {
  const key = headers.get("x-key");
  if (key === "revoked") throw new CallError("unauthenticated", "That key was revoked.");
  if (key === "crash") throw new Error("the vault's password is hunter2");
  return key === "none" ? undefined : { id: "ann" };
}

// An interceptor, even one that does nothing, sends every call through Connect's own adapter.
describe.each([
  ["the short path", []],
  ["Connect's adapter", [(next) => next]],
])("through %s", (_, interceptors) => {
  let app: TestServer;
  beforeAll(async () => {
    app = await serve({ schema, interceptors, authenticate, limits: { maxRequestBytes } });
  });
  afterAll(() => app.close());

  const call = (body, headers?) => post(app.url + executePath, body, headers);
  const saved = async (body) => (await app.sql`SELECT FROM note WHERE body = ${body}`).length;
  const sleepers = async () =>
    (await app.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'`).length;
  const until = (condition) => vi.waitFor(condition, { timeout: 20_000 });

  it("saves a record, and logs nothing", async () => {
    const before = app.logs.length;
    const { status, json } = await call(addInJson('{"body":"plain"}'));
    expect([status, json.queueStatus, await saved("plain")]).toEqual([200, "STATUS_SUCCESS", 1]);
    expect(app.logs.slice(before)).toEqual([]);
  });

  const fetchWith = (rest) => `{"requests":[{"dataSource":"note","operationType":"OPERATION_TYPE_FETCH",${rest}}]}`;
  it.each([
    ["broken JSON", '{"requests":[', /JSON/],
    ["an empty body", "", /JSON/],
    ["bytes that are not UTF-8", Buffer.from(addInJson('{"body":"caf\xe9"}'), "latin1"), /utf-8/],
    ["an unknown field", fetchWith('"critera":{}'), /"critera" is unknown/],
    ["a field given twice", fetchWith('"match":{"id":1},"match":{}'), /duplicate/],
    ["an unknown enum name", fetchWith('"textMatchStyle":"FUZZY"'), /FUZZY/],
    ["an unknown enum number", fetchWith('"textMatchStyle":99'), /requests\[0\].textMatchStyle .* 99/],
    ["an unknown record format", '{"recordFormat":9}', /recordFormat/],
    ["no operation type", '{"requests":[{"dataSource":"note"}]}', /requests\[0\].operationType is required/],
    ["a reference to no request", fetchWith('"references":{"id":{"field":"id"}}'), /id.request is required/],
    ["an unknown summary function", fetchWith('"summaries":[{"function":"median"}]'), /"median". Use one of/],
    ["a negative row", fetchWith('"startRow":-1'), /start_row/],
    ["a number that would be rounded", addInJson('{"doc":{"n":9007199254740993}}'), /9007199254740993 would be/],
    ["a value nested 150 deep", addInJson(`{"doc":${"[".repeat(150)}${"]".repeat(150)}}`), /more than 100 deep/],
    ["a value nested 40,000 deep", addInJson(`{"doc":${"[".repeat(40_000)}${"]".repeat(40_000)}}`), /depth/],
  ])("refuses %s", async (_, body, message) => {
    expect(await call(body)).toMatchObject({
      status: 400,
      json: { code: "invalid_argument", message: expect.stringMatching(message) },
    });
  });

  const encode = (values) => toBinary(ExecuteRequestSchema, queueToMessage({ requests: [add(values)] }));
  it.each([
    ["a truncated message", encode({ body: "cut" }).slice(0, -3), /EOF/],
    ["an unknown field", Buffer.concat([encode({}), Buffer.from([0xf8, 0x01, 0x01])]), /field number 31/],
    ["a number that JSON cannot hold", encode({ doc: [Number.NaN] }), /values holds NaN/],
  ])("refuses %s in binary", async (_, body, message) => {
    expect(await call(body, { "content-type": "application/proto" })).toMatchObject({
      status: 400,
      json: { code: "invalid_argument", message: expect.stringMatching(message) },
    });
  });

  it("takes criteria as deep as they may go", async () => {
    let criteria = { operator: "equals", fieldName: "id", value: 1 };
    for (let depth = 1; depth < 64; depth++) criteria = { operator: "and", criteria: [criteria] };
    const { responses } = await app.execute([{ dataSource: "page", operationType: "fetch", criteria }]);
    expect(responses).toMatchObject([{ status: "success", totalRows: 1 }]);
  });

  const large = addInJson(`{"body":"${"x".repeat(maxRequestBytes)}"}`);
  it.each([
    ["states its length", large, {}],
    ["comes in chunks", large, { "transfer-encoding": "chunked" }],
    ["is small until it is decompressed", gzipSync(large), { "content-encoding": "gzip" }],
  ])("names the limit to a request over it that %s", async (_, body, headers) => {
    const { json } = await call(body, headers);
    expect(json).toEqual({ code: "resource_exhausted", message: expect.stringContaining("maxRequestBytes, 100000") });
  });

  it.each(["application/proto", "application/grpc"])("frees the HTTP/2 stream of an oversized %s", async (type) => {
    const session = http2.connect(app.url);
    const stream = session.request({ ":method": "POST", ":path": executePath, "content-type": type });
    stream.end(encodeEnvelope(0, encode({ body: "x".repeat(10 * maxRequestBytes) }))).resume();
    await once(stream, "close");
    session.close();
    expect(stream.rstCode).toBe(http2.constants.NGHTTP2_NO_ERROR);
  });

  // In binary, the first part of a queue can be a whole queue of fewer requests.
  it.each([
    ["its connection drops", (_, socket) => socket.destroy()],
    ["its stream is reset", (stream) => stream.destroy(new Error("gone"))],
    ["its stream is reset with no error", (stream) => stream.destroy()],
  ])("runs no part of an HTTP/2 request when %s", async (_, breakOff) => {
    const lastId = async () => (await app.execute([add({})])).responses[0].records[0].id;
    const before = await lastId();
    const socket = net.connect(Number(new URL(app.url).port), "127.0.0.1");
    const session = http2.connect(app.url, { createConnection: () => socket }).on("error", () => {});
    const stream = session.request({ ":method": "POST", ":path": executePath, "content-type": "application/proto" });
    await new Promise((resolve) => stream.on("error", () => {}).write(encode({ body: "half" }), resolve));
    await new Promise((resolve) => session.ping(resolve));
    breakOff(stream, socket);
    await app.describe();
    session.destroy();
    expect([await lastId(), await saved("half")]).toEqual([before + 1, 0]);
  });

  it("compresses a large reply for a caller that can take it", async () => {
    const queue = { requests: [{ dataSource: "page", operationType: "OPERATION_TYPE_FETCH", sortBy: ["id"] }] };
    const [plain, packed] = [await call(queue), await call(queue, { "accept-encoding": "br, gzip" })];
    expect(plain.json.responses[0].records).toHaveLength(1000);
    expect(gunzipSync(packed.bytes).equals(plain.bytes)).toBe(true);
  });

  it("refuses other methods and content types", async () => {
    expect((await post(app.url + executePath, "", {}, "GET")).status).toBe(405);
    expect((await call(addInJson("{}"), { "content-type": "text/plain" })).status).toBe(415);
  });

  it.each([
    ["soon", "invalid_argument"],
    ["0", "deadline_exceeded"],
  ])("saves nothing under the timeout %s", async (timeout, code) => {
    const { json } = await call(addInJson('{"body":"untimely"}'), { "connect-timeout-ms": timeout });
    expect([json.code, await saved("untimely")]).toEqual([code, 0]);
  });

  it("cancels the statement and rolls back when the deadline passes", async () => {
    const requests = [JSON.parse(addInJson('{"body":"late"}')).requests[0], { dataSource: "slow", operationType: 1 }];
    const reply = await call({ requests }, { "connect-timeout-ms": "300" });
    expect(reply).toMatchObject({ status: 504, json: { code: "deadline_exceeded" } });
    await until(async () => expect(await sleepers()).toBe(0));
    expect(await saved("late")).toBe(0);
  });

  describe.each([
    ["HTTP/1.1", (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "1.1" })],
    ["HTTP/2", (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "2" })],
    ["gRPC", (baseUrl) => createGrpcTransport({ baseUrl })],
    ["gRPC-Web", (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: "1.1" })],
  ])("over %s", (_, transport) => {
    const execute = (requests, options?) =>
      createClient(DataService, transport(app.url)).execute(queueToMessage({ requests }), options);

    it("cancels the statement and rolls back, quietly, when the caller leaves", async () => {
      const before = app.logs.length;
      const leaving = new AbortController();
      const slow = { dataSource: "slow", operationType: "fetch" };
      const outcome = execute([add({ body: "left" }), slow], { signal: leaving.signal }).catch((error) => error.code);
      await until(async () => expect(await sleepers()).toBe(1));
      leaving.abort();
      expect(await outcome).toBe(Code.Canceled);
      await until(async () => expect(await sleepers()).toBe(0));
      expect([await saved("left"), app.logs.slice(before)]).toEqual([0, []]);
    });

    it("names the size limit", async () => {
      await expect(execute([add({ body: "x".repeat(maxRequestBytes) })])).rejects.toMatchObject({
        code: Code.ResourceExhausted,
        rawMessage: expect.stringContaining("maxRequestBytes"),
      });
    });

    it("passes on the refusal of a caller", async () => {
      await expect(execute([add({})], { headers: { "x-key": "revoked" } })).rejects.toMatchObject({
        code: Code.Unauthenticated,
        rawMessage: "That key was revoked.",
      });
    });
  });

  it("asks an anonymous caller to sign in", async () => {
    expect((await call(addInJson("{}"), { "x-key": "none" })).json.queueStatus).toBe("STATUS_LOGIN_REQUIRED");
  });

  it("logs an unexpected error, and tells the caller nothing of it", async () => {
    const before = app.logs.length;
    const { status, json } = await call(addInJson("{}"), { "x-key": "crash" });
    expect([status, json]).toEqual([500, { code: "internal", message: "internal error" }]);
    expect(app.logs.slice(before)).toMatchObject([
      { level: "error", details: { err: { message: expect.stringContaining("hunter2") } } },
    ]);
  });
});

it("runs the app's interceptors on every call, and hides their unexpected errors", async () => {
  const gate = (next) => async (request) => {
    if (request.header.has("x-closed")) throw new ConnectError("Closed today", Code.Unavailable);
    if (request.header.has("x-crash")) throw new Error("secret");
    const response = await next(request);
    response.header.set("x-method", request.method.name);
    return response;
  };
  const app = await serve({ schema, interceptors: [gate] });
  try {
    const call = (headers?) => post(app.url + executePath, addInJson("{}"), headers);
    expect((await call()).headers["x-method"]).toBe("Execute");
    expect((await call({ "x-closed": "1" })).json).toEqual({ code: "unavailable", message: "Closed today" });
    expect((await call({ "x-crash": "1" })).json).toEqual({ code: "internal", message: "internal error" });
    expect(app.logs.filter(({ level }) => level === "error")).toHaveLength(1);
  } finally {
    await app.close();
  }
});
