import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { executePath, listenOnLoopback, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = "CREATE TABLE note (id serial PRIMARY KEY)";
const friend = "https://app.example";
const queue = { requests: [{ dataSource: "note", operationType: "OPERATION_TYPE_ADD" }] };

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema, allowedOrigins: [friend], allowedHosts: ["Data.example", ".corp.example"] });
});
afterAll(() => app.close());

const notes = async () => (await app.sql`SELECT FROM note`).length;

describe.each([
  [executePath, queue],
  ["/dsrpc.v1.DataService/Describe", {}],
])("%s", (path, body) => {
  it.each([
    {},
    { host: "localhost:8080", origin: "http://localhost:8080" },
    { host: "[::1]:8080" },
    { host: "data.example", origin: "https://data.example" },
    { host: "eu.corp.example:8443" },
    { origin: friend },
  ])("admits %j", async (headers) => {
    expect((await post(app.url + path, body, headers)).status).toBe(200);
  });

  it.each([
    [{ origin: "https://other.example" }, "allowedOrigins"],
    [{ origin: "https://other.example", "content-type": "text/plain" }, "allowedOrigins"],
    [{ origin: "null" }, "allowedOrigins"],
    [{ origin: `${friend}.other.example` }, "allowedOrigins"],
    [{ host: "localhost:8080", origin: "http://localhost:3000" }, "allowedOrigins"],
    [{ host: "other.example", origin: "http://other.example" }, "allowedHosts"],
    [{ host: "other.example" }, "allowedHosts"],
    [{ host: "notcorp.example" }, "allowedHosts"],
    [{ host: "localhost.other.example" }, "allowedHosts"],
    [{ host: "localhost:99999" }, "allowedHosts"],
    [{ host: "a b" }, "allowedHosts"],
  ])("refuses %j, and names the option", async (headers, option) => {
    const before = await notes();
    const reply = await post(app.url + path, body, headers);
    expect(reply.json).toEqual({ code: "permission_denied", message: expect.stringContaining(option) });
    expect(reply.headers["access-control-allow-origin"]).toBeUndefined();
    expect(await notes()).toBe(before);
  });

  it("lets a listed origin, and no other, send credentials and read the reply", async () => {
    const asking = { "access-control-request-method": "POST", "access-control-request-headers": "authorization" };
    const shared = {
      "access-control-allow-origin": friend,
      "access-control-allow-credentials": "true",
      vary: "Origin",
    };
    expect(await post(app.url + path, "", { ...asking, origin: friend }, "OPTIONS")).toMatchObject({
      status: 204,
      headers: { ...shared, "access-control-allow-headers": "authorization" },
    });
    expect((await post(app.url + path, body, { origin: friend })).headers).toMatchObject(shared);
    expect((await post(app.url + path, "broken", { origin: friend })).headers).toMatchObject(shared);
    expect((await post(app.url + path, "", { ...asking, origin: "https://other.example" }, "OPTIONS")).status).toBe(
      403,
    );
  });
});

it("with no allowedHosts, lets programs on other machines use any name, but not pages", async () => {
  const open = await serve({ schema });
  onTestFinished(open.close);
  const asIfRemote = await listenOnLoopback((request, response) => {
    Object.defineProperty(request.socket, "localAddress", { value: "192.0.2.1" });
    open.server.handler(request, response);
  });
  onTestFinished(asIfRemote.close);
  const statusOf = async ({ url }, headers) => (await post(url + executePath, queue, headers)).status;
  expect(await statusOf(asIfRemote, { host: "dsrpc:8080" })).toBe(200);
  expect(await statusOf(asIfRemote, { host: "dsrpc:8080", origin: "http://dsrpc:8080" })).toBe(403);
  expect(await statusOf(open, { host: "dsrpc:8080" })).toBe(403);
});
