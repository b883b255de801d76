import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http2 from "node:http2";
import net from "node:net";
import { promisify } from "node:util";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { DataService, Status } from "../../src/proto.ts";
import { createServer } from "../../src/server/create-server.ts";
import { resolveAddress } from "../../src/server/http/listen-address.ts";
import { queueToMessage } from "../../src/wire/queue-message.ts";
import { executePath, listenOnLoopback, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = "CREATE TABLE note (id serial PRIMARY KEY, body text)";
const addNote = { dataSource: "note", operationType: "add", values: { body: "hi" } } as const;
const fetchInJson = { requests: [{ dataSource: "note", operationType: "OPERATION_TYPE_FETCH" }] };

let app: TestServer;
beforeAll(async () => {
  app = await serve({ schema });
});
afterAll(() => app.close());

it("runs the documented example, and leaves nothing that keeps the process alive", async () => {
  const page = readFileSync(new URL("../../docs/library.md", import.meta.url), "utf8");
  const example = /```ts\n(.*?)```/s.exec(page)[1].replace('"dsrpc"', '"./src/index.ts"');
  const args = ["--import=tsx", "--input-type=module", "--eval", example];
  const env = { ...process.env, DATABASE_URL: app.database.url };
  const { stdout } = await promisify(execFile)(process.execPath, args, { env });
  expect(stdout).toMatch(/^http:\/\/127.0.0.1:\d+ Hello\n$/);
});

describe("options", () => {
  const database = "postgres://unused";

  it.each([
    [{}, "database must be a PostgreSQL URL"],
    [{ database, authenticat: () => {} }, 'authenticat is not an option. Did you mean "authenticate"?'],
    [{ database, auth: { secret: "s", isuer: "me" } }, 'auth.isuer is not an option. Did you mean "issuer"?'],
    [{ database, auth: { secret: undefined } }, "auth needs a secret or a jwksUrl."],
    [{ database, auth: { secret: "" } }, "auth.secret must be a string that is not empty."],
    [{ database, limits: { maxRow: 1 } }, 'limits.maxRow is not an option. Did you mean "maxRows"?'],
    [{ database, poolSize: 0 }, "poolSize must be a whole number"],
    [{ database, openAccess: "false" }, "openAccess must be true or false."],
    [{ database, allowedOrigins: ["https://app.example/"] }, "allowedOrigins[0] must be one origin"],
    [{ database, allowedOrigins: ["*"] }, "allowedOrigins[0] must be one origin"],
    [{ database, allowedHosts: ["app.example:80"] }, "allowedHosts[0] must be a host name"],
  ])("refuses %j", async (options, problem) => {
    await expect(createServer(options)).rejects.toMatchObject({
      name: "SetupError",
      problems: [expect.stringContaining(problem)],
    });
  });

  it("names a faulty descriptor by its place", async () => {
    const dataSources = [{ id: "note", autoDeriveSchem: true }];
    await expect(createServer({ database: app.database.url, dataSources })).rejects.toThrow("dataSources[0]");
  });
});

describe("listen", () => {
  it("says in one line that a port is taken, and can then take another", async () => {
    const other = await listenOnLoopback(() => {});
    onTestFinished(other.close);
    await expect(app.server.listen({ port: other.port })).rejects.toMatchObject({
      problems: [expect.stringContaining(`127.0.0.1:${other.port}: the port is taken`)],
    });
    const { url } = await app.server.listen({ port: 0, host: "localhost" });
    expect((await post(url + executePath, fetchInJson)).status).toBe(200);
  });

  it.each([[{ port: 70_000 }], [{ host: "" }], [{ prot: 1 }], [8080]])("refuses %j", async (options) => {
    await expect(app.server.listen(options)).rejects.toMatchObject({ name: "SetupError" });
  });

  it("refuses to face other machines with no authentication and no descriptors", async () => {
    await expect(app.server.listen({ port: 0, host: "0.0.0.0" })).rejects.toMatchObject({
      problems: [expect.stringContaining("--open-access"), expect.stringContaining("--derive")],
    });
  });

  // The decision is tested apart from the socket, so that the suite opens no port to other machines.
  it.each([
    [{ openAccess: true, derive: true }, false],
    [{ auth: { secret: "s" } }, true],
    [{ authenticate: () => undefined }, true],
  ])("agrees to face other machines with %j", async (options, hasDescriptors) => {
    expect(await resolveAddress({ host: "::" }, options, hasDescriptors)).toMatchObject({ address: "::", port: 8080 });
  });

  it("tells the protocols apart when their first bytes come one at a time", async () => {
    const firstReply = async (text) => {
      const socket = net.connect({ host: "127.0.0.1", port: Number(new URL(app.url).port), noDelay: true });
      onTestFinished(() => void socket.destroy());
      const reply = once(socket, "data");
      for (const byte of text) await new Promise((resolve) => socket.write(byte, () => setTimeout(resolve, 1)));
      return (await reply)[0];
    };
    const settingsFrame = 4;
    expect((await firstReply("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"))[3]).toBe(settingsFrame);
    expect(String(await firstReply("PUT / HTTP/1.1\r\nHost: localhost\r\n\r\n"))).toMatch(/^HTTP\/1.1 404/);
  });
});

it("runs queues in process, as the server unless told otherwise", async () => {
  const dataSources = [{ id: "note", autoDeriveSchema: true, requiresRole: "editor" }];
  const { server, close } = await serve({ schema, dataSources, authenticate: () => undefined });
  onTestFinished(close);
  const statusAs = async (as?) => (await server.execute({ requests: [addNote] }, { as })).queueStatus;
  expect(await statusAs()).toBe("success");
  expect(await statusAs({ id: "ann", roles: ["editor"] })).toBe("success");
  expect(await statusAs({ id: "bob" })).toBe("authorizationFailure");
  expect(await statusAs("anonymous")).toBe("loginRequired");
  expect((await server.describe()).dataSources).toMatchObject([{ id: "note" }]);
  expect((await server.describe([], { as: "anonymous" })).dataSources).toEqual([]);
  await expect(server.execute({ requests: [addNote] }, { signal: AbortSignal.abort("stop") })).rejects.toBe("stop");
});

describe("mounted in an app", () => {
  it("answers its own paths, and leaves the app's alone", async () => {
    const host = await listenOnLoopback((request, response) =>
      app.server.handler(request, response, () => response.end("the app")),
    );
    onTestFinished(host.close);
    expect((await post(host.url + executePath, fetchInJson)).json.queueStatus).toBe("STATUS_SUCCESS");
    expect(String((await post(`${host.url}/about`, "", { host: "app.example" })).bytes)).toBe("the app");
  });

  it("says in the log when a body parser came first, and does not hang", async () => {
    const host = await listenOnLoopback((request, response) =>
      request.resume().on("end", () => app.server.handler(request, response)),
    );
    onTestFinished(host.close);
    expect((await post(host.url + executePath, fetchInJson)).status).toBe(500);
    expect(app.logs.at(-1).message).toContain("before any body parser");
  });
});

it("closes idle connections at once, lets running queues finish, and takes no more", async () => {
  const { server, url, sql, close } = await serve({ schema });
  onTestFinished(close);
  const silent = net.connect(Number(new URL(url).port), "127.0.0.1");
  const session = http2.connect(url);
  await Promise.all([once(silent, "connect"), once(session, "remoteSettings")]);
  const idleClosed = Promise.all([once(silent, "close"), once(session, "close")]);

  const lock = await sql.reserve();
  await lock.unsafe("BEGIN; LOCK note");
  const running = Promise.all([
    post(url + executePath, fetchInJson),
    createClient(DataService, createGrpcTransport({ baseUrl: url })).execute(queueToMessage({ requests: [addNote] })),
    server.execute({ requests: [addNote] }),
  ]);
  const waiting = () =>
    sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  await vi.waitFor(async () => expect((await waiting()).length).toBe(3), { timeout: 20_000 });

  const closed = server.close();
  await idleClosed;
  await expect(server.execute({ requests: [addNote] })).rejects.toMatchObject({ code: "unavailable" });
  await lock`COMMIT`;
  lock.release();
  expect(await running).toMatchObject([{ status: 200 }, { queueStatus: Status.SUCCESS }, { queueStatus: "success" }]);
  await closed;
  expect((await sql`SELECT FROM note`).length).toBe(2);
  await expect(server.listen({ port: 0 })).rejects.toThrow("closed");
});
