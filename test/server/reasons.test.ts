import { Code, ConnectError, createClient as createStockClient } from "@connectrpc/connect";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { type Description, exportBlob, fetchSchema, importFile } from "../../src/client.ts";
import { CallError, RequestError } from "../../src/index.ts";
import { createLocalClient } from "../../src/local.ts";
import { DataService } from "../../src/proto.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { connect, eventually, listen, rejection } from "../support/client.ts";
import { executePath, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const secret = "a secret that is long enough for HS256";
const origin = "https://app.example";
const maxRequestBytes = 10_000;
const open = { autoDeriveSchema: true, requiresAuthentication: false };

const failures = {
  busy: () => new CallError("resource_exhausted", "Later.", { reason: "serverBusy" }),
  plain: () => new CallError("failed_precondition", "No idempotencyKey is at fault."),
  noKey: () => new CallError("failed_precondition", "No.", { reason: "idempotencyUnsupported" }),
  crash: () => new Error("secret"),
  refuse: () => new RequestError("No."),
};

const start = (interceptors = []) =>
  serve({
    schema: "CREATE TABLE note (id serial PRIMARY KEY, body varchar(5))",
    auth: { secret },
    allowedOrigins: [origin],
    limits: { maxRequestBytes },
    interceptors,
    authenticate({ headers }) {
      if (headers.has("x-fail")) throw failures[headers.get("x-fail")]();
      return undefined;
    },
    dataSources: [
      {
        id: "note",
        ...open,
        operationBindings: Object.entries(failures).map(([operationId, failure]) => ({
          operationType: "add",
          operationId,
          handler: () => Promise.reject(failure()),
        })),
      },
    ],
  });

const transports = {
  "Connect JSON": (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "1.1", useBinaryFormat: false }),
  "Connect binary": (baseUrl) => createConnectTransport({ baseUrl, httpVersion: "2" }),
  gRPC: (baseUrl) => createGrpcTransport({ baseUrl }),
  "gRPC-Web": (baseUrl) => createGrpcWebTransport({ baseUrl, httpVersion: "1.1" }),
};

const add = (operationId?: string, body = "") =>
  ({ dataSource: "note", operationType: "add", operationId, values: { body } }) as const;
const reasonOf = async (call: Promise<unknown>) => (await rejection(call)).metadata.get("dsrpc-reason");

const refuser = (next) => (request) => {
  if (request.header.has("x-refuse")) throw new ConnectError("no", Code.PermissionDenied);
  return next(request);
};

describe.each([
  ["the short path", []],
  ["Connect's adapter", [refuser]],
])("through %s", (_, interceptors) => {
  let app: TestServer;
  beforeAll(async () => {
    app = await start(interceptors);
  });
  afterAll(() => app.close());

  describe.each(Object.entries(transports))("a stock client of %s", (_, transport) => {
    const client = () => createStockClient(DataService, transport(app.url));

    it.each(["records", "table"] as const)("reads a reason in each failed response, as %s", async (format) => {
      const run = async (...requests) =>
        (await client().execute(queueToMessage({ requests }, format))).responses.map(({ reason }) => reason);
      expect(await run(add(), add("refuse"))).toEqual(["transactionFailed", "failure"]);
      expect(await run(add())).toEqual([""]);
    });

    it("reads the reason of a failed call", async () => {
      const execute = (request, headers = {}) => client().execute(queueToMessage({ requests: [request] }), { headers });
      expect(await reasonOf(execute(add("busy")))).toBe("serverBusy");
      expect(await reasonOf(execute(add("plain")))).toBe("failedPrecondition");
      expect(await reasonOf(execute(add(), { "x-fail": "crash" }))).toBe("internal");
      expect(await reasonOf(execute(add(), { authorization: "Bearer x" }))).toBe("invalidToken");
      expect(await reasonOf(execute(add(undefined, "x".repeat(maxRequestBytes))))).toBe("requestTooLarge");
      expect(await reasonOf(client().execute({ requests: [{ dataSource: "note" }] }))).toBe("malformedMessage");
      if (interceptors.length > 0) expect(await reasonOf(execute(add(), { "x-refuse": "1" }))).toBe("permissionDenied");
    });

    it("reads the reason of a failed stream", async () => {
      const first = (message) => client().export(message)[Symbol.asyncIterator]().next();
      expect(await reasonOf(first({}))).toBe("malformedMessage");
      expect(await reasonOf(first({ fields: ["x".repeat(maxRequestBytes)] }))).toBe("requestTooLarge");
    });
  });

  it("calls bytes that are no message malformed", async () => {
    const junk = new Uint8Array([10, 200, 1]);
    const unary = await post(app.url + executePath, junk, { "content-type": "application/proto" });
    expect([unary.json.code, unary.headers["dsrpc-reason"]]).toEqual(["invalid_argument", "malformedMessage"]);
    for (const path of [executePath, "/dsrpc.v1.DataService/Export"]) {
      const web = await post(app.url + path, encodeEnvelope(0, junk), { "content-type": "application/grpc-web+proto" });
      expect(String(web.bytes)).toMatch(/dsrpc-reason: malformedMessage.*grpc-status: 3/s);
    }
  });

  it("lets an allowed page read the reason, and tells another why it is refused", async () => {
    const call = async (headers) => (await post(app.url + executePath, {}, headers)).headers;
    expect((await call({ origin }))["access-control-expose-headers"]).toContain("dsrpc-reason");
    expect((await call({ origin: "https://other.example" }))["dsrpc-reason"]).toBe("originNotAllowed");
    expect((await call({ host: "other.example" }))["dsrpc-reason"]).toBe("hostNotAllowed");
  });
});

describe("the client", () => {
  let app: TestServer;
  let schema: Description;
  beforeAll(async () => {
    app = await start();
    schema = await fetchSchema({ url: app.url });
  });
  afterAll(() => app.close());

  const withoutReasons: typeof fetch = async (...call) => {
    const { body, status, headers: given } = await fetch(...call);
    const headers = new Headers(given);
    headers.delete("dsrpc-reason");
    return new Response(body, { status, headers });
  };

  it("gives the reason of a request, also of one that it refuses itself", async () => {
    const { db, proxy } = await connect(schema, app.url);
    expect(await rejection(db.note.add({ body: "too long" }))).toMatchObject({ reason: "validationError" });
    expect(proxy.calls).toEqual([]);
    expect(await rejection(db.note.update({ id: -1, body: "" }))).toMatchObject({ reason: "notFound" });
  });

  it("gives the reason of a call, an import, an export and a stream", async () => {
    const token = await new SignJWT({ sub: "ann", exp: 1 })
      .setProtectedHeader({ alg: "HS256" })
      .sign(new TextEncoder().encode(secret));
    const { db } = await connect(schema, app.url, { token });
    const expired = { code: "unauthenticated", reason: "tokenExpired" };
    expect(await rejection(db.note.fetch())).toMatchObject(expired);
    expect(await rejection(importFile(db.note, "body\na", { format: "csv" }))).toMatchObject(expired);
    expect(await rejection(exportBlob(db.note, { format: "csv" }))).toMatchObject(expired);
    const snapshots = listen(db.note.watch());
    await eventually(() => expect(snapshots.at(-1)).toMatchObject({ error: expired }));
  });

  it("gives the reason of a subscription", async () => {
    const { db } = await connect(schema, app.url);
    const snapshots = listen(db.note.watch({ groupBy: ["id"], summaries: [{ function: "median" }] }));
    const error = { status: "invalidRequest", reason: expect.stringMatching(/^(malformedMessage|invalidRequest)$/) };
    await eventually(() => expect(snapshots.at(-1)).toMatchObject({ error }));
  });

  it("tells a server that does not answer from a gateway's refusal", async () => {
    const { db, proxy } = await connect(schema, app.url, { retry: { attempts: 1 } });
    proxy.fault = () => "drop";
    expect(await rejection(db.note.add({}))).toMatchObject({ reason: "serverUnreachable", maybeSaved: true });
    proxy.fault = () => "refuse";
    expect(await rejection(db.note.fetch())).toMatchObject({ reason: "unavailable" });
  });

  it.each([
    ["the server refuses the key", "noKey", fetch, 2, "idempotencyUnsupported"],
    ["another precondition fails", "plain", fetch, 1, "failedPrecondition"],
    ["an older server gives no reason", "noKey", withoutReasons, 2, "failedPrecondition"],
  ])("sends a write again with no key only if that may help: %s", async (_, operationId, fetch, calls, reason) => {
    const { db, proxy } = await connect(schema, app.url, { fetch });
    expect(await rejection(db.note.add({}, { operationId }))).toMatchObject({ reason });
    expect(proxy.calls.length).toBe(calls);
  });

  it("gives reasons for local sources", async () => {
    const db = createLocalClient(schema, { timeZone: "Nowhere" });
    expect(await rejection(db.source("note").fetch())).toMatchObject({ reason: "invalidArgument" });
    const notes = createLocalClient(schema).source("note");
    expect(await rejection(notes.update({ id: 1, body: "" }))).toMatchObject({ reason: "notFound" });
  });
});

it("takes a RequestError's status from its reason, and its reason from its status", () => {
  expect(new RequestError("", { reason: "protectedField" }).status).toBe("authorizationFailure");
  expect(new RequestError("", { reason: "serverBusy" }).status).toBe("failure");
  expect(new RequestError("", { status: "conflict" }).reason).toBe("conflict");
  expect(new RequestError("", Object.assign(new Error(), { reason: "bad decrypt" }) as never).reason).toBe("failure");
});
