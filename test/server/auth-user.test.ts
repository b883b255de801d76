import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport } from "@connectrpc/connect-node";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { exportBlob, fetchSchema, importFile } from "../../src/client.ts";
import { CallError, createServer, RequestError } from "../../src/index.ts";
import { DataService } from "../../src/proto.ts";
import { createProject, runCli, startCli } from "../support/cli.ts";
import { connect, eventually, listen } from "../support/client.ts";
import { docExample } from "../support/doc-example.ts";
import { members, membersSchema } from "../support/fixtures/members.ts";
import { executePath, post } from "../support/http.ts";
import { bearer, secret } from "../support/live.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

const origin = "https://app.example";
const fetchDocs = { requests: [{ dataSource: "doc", operationType: "OPERATION_TYPE_FETCH" }] };

describe("a user from a table, in the organisation that a header names", () => {
  let app: TestServer;
  beforeAll(async () => {
    app = await serve({ ...members, schema: membersSchema, smartclient: true, soap: true, allowedOrigins: [origin] });
  });
  afterAll(() => app.close());

  const http = async (path, headers, body?, method = body ? "POST" : "GET") => {
    const { bytes, headers: replied } = await post(app.url + path, body ?? "", headers, method);
    const text = String(bytes);
    // A cache would keep the reply to a GET by its URL, which does not name the organisation.
    if (method === "GET" && text.includes("of ")) expect(replied["cache-control"]).toContain("no-store");
    return text;
  };
  const stock = (transport, headers) =>
    createClient(DataService, transport)
      .execute({ requests: [{ dataSource: "doc", operationType: 1 }] }, { headers })
      .then(JSON.stringify, String);
  const soap = `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>
    <o:fetch xmlns:o="urn:operations.smartclient.com"><request><dataSource>doc</dataSource></request></o:fetch>
    </e:Body></e:Envelope>`;
  const doors = {
    "the short path": (headers) => http(executePath, headers, fetchDocs),
    "Connect's adapter": (headers) => http(executePath, { ...headers, "content-encoding": "identity" }, fetchDocs),
    "Connect over HTTP/2": (headers) => stock(createConnectTransport({ baseUrl: app.url, httpVersion: "2" }), headers),
    gRPC: (headers) => stock(createGrpcTransport({ baseUrl: app.url }), headers),
    SmartClient: (headers) => http("/smartclient/doc", headers),
    SOAP: (headers) => http("/soap", { ...headers, "content-type": "text/xml" }, soap),
    files: async (headers) =>
      (await Promise.all([1, 2].map((id) => http(`/files/view/doc/scan/${id}`, headers)))).join(),
    export: (headers) => http("/dsrpc/export?dataSource=doc&format=csv", headers),
    polling: (headers) =>
      http("/dsrpc.v1.LiveService/Poll", headers, { subscriptions: [{ id: "w", watch: { dataSource: "doc" } }] }),
  };

  it.each(Object.entries(doors))("is known through %s", async (_, door) => {
    const token = await bearer({ id: "ann" });
    for (const org of ["acme", "globex"]) {
      expect((await door({ ...token, "x-org": org })).match(/of (acme|globex)/g)).toEqual([`of ${org}`]);
    }
    expect(await door({ ...token, "x-org": "initech" })).toContain("You have no access here.");
  });

  it("is known to the client's calls, streams and transfers, and shares no idempotency key", async () => {
    const token = await signToken({ id: "ann" }, secret);
    onTestFinished(async () => void (await app.sql`DELETE FROM doc WHERE id > 2`));
    for (const org of ["acme", "globex"]) {
      const options = { token, headers: { "x-org": org } };
      const { db } = await connect(await fetchSchema({ url: app.url, ...options }), app.url, options);
      expect(await db.doc.add({ title: "added" }, { idempotencyKey: "same" })).toMatchObject({ org });
      await importFile(db.doc, new Blob(["title\nimported"]), { format: "csv" });
      const watch = db.doc.watch();
      listen(watch);
      await eventually(() => expect(watch.getSnapshot().records).toMatchObject([{ org }, { org }, { org }]));
      const file = await exportBlob(db.doc, { format: "json" });
      expect(JSON.parse(await file.text())).toMatchObject([{ org }, { org }, { org }]);
    }
  });

  it("lets a page send the header", async () => {
    const asking = { origin, "access-control-request-headers": "authorization,x-org" };
    for (const path of [executePath, "/dsrpc.v1.LiveService/Subscribe", "/dsrpc/import"]) {
      const { headers } = await post(app.url + path, "", asking, "OPTIONS");
      expect(headers["access-control-allow-headers"]).toBe("authorization,x-org");
    }
  });

  it("comes from the manual's config file, with the key in the environment", async () => {
    const config = docExample("identity.md", "ts").replace(/^import.*/, "const defineConfig = (config) => config;");
    const folder = createProject({ "dsrpc.config.ts": config, "doc.ds.json": members.dataSources[0] });
    const env = { DSRPC_JWT_SECRET: secret, DATABASE_URL: app.database.url };
    const cli = await startCli(["serve", folder, "--port", "0"], env);
    onTestFinished(async () => void (await cli.stop()));
    const { responses } = await cli.execute(fetchDocs.requests, { ...(await bearer({ id: "ann" })), "x-org": "acme" });
    expect(responses[0].records).toMatchObject([{ org: "acme" }]);
  });
});

describe("auth.user", () => {
  const user = vi.fn();
  let app: TestServer;
  beforeAll(async () => {
    const handler = (_, { user }) => ({ records: [{ user: { ...user } }] });
    const fields = [{ name: "user", type: "json" }];
    const me = { id: "me", serverType: "generic", fields, operationBindings: [{ operationType: "fetch", handler }] };
    app = await serve({ dataSources: [me], auth: { secret, user }, smartclient: true });
  });
  afterAll(() => app.close());

  let logins = 0;
  /** Sets the function, and returns a way to call with a token that is new to the server. */
  async function given(find) {
    user.mockReset().mockImplementation(find);
    const token = await bearer({ id: "ann", claims: { login: ++logins, orgs: ["a", "b"] } });
    const requests = [{ dataSource: "me", operationType: "OPERATION_TYPE_FETCH" }];
    const call = async (headers = {}) => {
      const { json } = await post(app.url + executePath, { requests }, { ...token, ...headers });
      return json.code ? json : json.responses[0].records[0].user;
    };
    return Object.assign(call, { token });
  }

  it("keeps the token's claims unless it returns others, and is not run for a bad token", async () => {
    const call = await given(({ headers }) => ({
      id: "u",
      tenant: null,
      claims: headers.has("x-own") ? {} : undefined,
    }));
    expect(await call()).toEqual({ id: "u", roles: [], claims: expect.objectContaining({ orgs: ["a", "b"] }) });
    expect((await call({ "x-own": "" })).claims).toEqual({});
    expect(await call({ authorization: "Bearer bad" })).toMatchObject({ code: "unauthenticated" });
    expect(user).toHaveBeenCalledTimes(2);
  });

  it.each([
    ["get", (headers) => headers.get("X-Org")],
    ["has", (headers) => ["a", "b"].find((org) => headers.has(`x-${org}`))],
    ["iteration", (headers) => Object.fromEntries(headers)["x-org"]],
    ["entries", (headers) => [...headers.entries()].find(([name]) => name === "x-org")[1]],
    ["a copy", (headers) => new Headers(headers).get("x-org")],
    ["a request", (headers) => new Request("http://localhost", { headers }).headers.get("x-org")],
  ])("runs once for each value of a header that it reads late, by %s", async (_, read) => {
    const call = await given(async ({ headers, sql }) => {
      await sql`SELECT pg_sleep(0.02)`;
      return { id: "u", tenant: read(headers) };
    });
    const orgs = [..."abababab"];
    const tenants = () =>
      Promise.all(orgs.map(async (org) => (await call({ "x-org": org, [`x-${org}`]: "1" })).tenant));
    expect([await tenants(), await tenants()]).toEqual([orgs, orgs]);
    expect(user).toHaveBeenCalledTimes(2);
  });

  it("is remembered whatever other headers say, but not for another token, nor for 10 seconds", async () => {
    const call = await given(({ claims, headers }) => ({ id: claims.sub, tenant: headers.get("x-org") }));
    await call({ "x-other": "1" });
    await call({ "x-other": "2" });
    expect(user).toHaveBeenCalledTimes(1);
    expect(await call({ "x-org": "" })).toMatchObject({ tenant: "" });
    expect(await call(await bearer({ id: "bob" }))).toMatchObject({ id: "bob" });
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 10_000);
    await call().finally(() => clock.mockRestore());
    expect(user).toHaveBeenCalledTimes(4);
  });

  it("refuses by returning nothing or with a CallError, and is asked again at the next call", async () => {
    const call = await given(() => ({ id: "u" }));
    user.mockReturnValueOnce(undefined).mockRejectedValueOnce(new CallError("invalid_argument", "Name an org."));
    expect([await call(), await call(), await call()]).toMatchObject([
      { code: "permission_denied" },
      { code: "invalid_argument", message: "Name an org." },
      { id: "u" },
    ]);
  });

  it.each([
    ["throws", () => Promise.reject(new Error("secret"))],
    ["throws a RequestError", () => Promise.reject(new RequestError("secret"))],
    ["throws another service's error", () => Promise.reject(new ConnectError("secret", Code.NotFound))],
    ["has bad SQL", ({ sql }) => sql`SELECT FROM secret`],
    ["returns true", () => true],
    ["returns no id", () => ({ roles: ["admin"] })],
    ["returns one string as roles", () => ({ id: "u", roles: "admin" })],
    ["returns a list as the tenant", () => ({ id: "u", tenant: ["a"] })],
    ["returns text as claims", () => ({ id: "u", claims: "a" })],
  ])("allows nothing, and tells only the log, when it %s", async (_, find) => {
    const call = await given(find);
    expect(await call()).toEqual({ code: "internal", message: "internal error" });
    expect(app.logs.pop().details.err.message).toContain("auth.user");
    expect(String((await post(`${app.url}/smartclient/me`, "", call.token, "GET")).bytes)).toContain("internal error");
  });

  it("cannot be combined with auth.claims, which it would leave unused", async () => {
    const auth = { secret, user, claims: { roles: "groups" } };
    await expect(createServer({ database: app.database.url, auth })).rejects.toThrow("auth.claims has no effect");
  });
});

describe("the warnings of what is open", () => {
  // The key set is read only for a token, and none is sent.
  const jwksUrl = "http://127.0.0.1:1/keys";
  const channels = [{ pattern: "a", read: "users", write: "users" }, { pattern: "b" }, { pattern: "c", read: "users" }];
  const warnings = [
    expect.stringMatching(/channels\[2\] \("c"\).*write: "users"/),
    expect.stringMatching(/audience: false/),
  ];

  it.each([
    [{ auth: { jwksUrl }, channels }, warnings],
    [{ auth: { jwksUrl, audience: false }, channels: channels.slice(0, 2) }, []],
    [{ auth: { secret } }, []],
  ])("come at the start, unless the options say what is meant", async (options, expected) => {
    const app = await serve(options);
    onTestFinished(app.close);
    expect(app.logs.map(({ message }) => message)).toEqual(expected);
  });

  it("come from check too, which reads the environment", async () => {
    const folder = createProject({
      "dsrpc.config.ts": `export default ${JSON.stringify({ channels })};`,
      "doc.ds.json": { id: "doc", fields: [{ name: "id", type: "sequence", primaryKey: true }] },
    });
    const { code, stderr } = await runCli(["check", folder], { DSRPC_JWKS_URL: jwksUrl });
    expect([code, ...stderr.trim().split("\n")]).toEqual([0, ...warnings]);
  });
});
