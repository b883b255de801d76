import { once } from "node:events";
import net from "node:net";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { createServer, type Server } from "../../src/index.ts";
import { listenOnLoopback, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

let app: TestServer;
const allowedHosts = ["data.example.com"];

beforeAll(async () => {
  app = await serve({ allowedHosts });
});
afterAll(() => app?.close());

const get = (url: string, headers = {}) => post(url, "", headers, "GET");

async function another(options: { console: boolean }) {
  const server = await createServer({ database: app.database.url, allowedHosts, ...options });
  onTestFinished(() => server.close());
  return { server, ...(await server.listen({ port: 0 })) };
}

async function homePageOfApp(server: Server) {
  const host = await listenOnLoopback((request, response) =>
    server.handler(request, response, () => response.end("The app's own page")),
  );
  onTestFinished(host.close);
  return String((await get(host.url)).bytes);
}

it("serves this machine a page that may load nothing from elsewhere", async () => {
  const { status, headers, bytes } = await get(app.url);
  expect(status).toBe(200);
  expect(String(bytes)).toContain("<title>dsrpc console</title>");
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
  expect(headers["content-security-policy"]).not.toMatch(/unsafe|http|\*/);
});

it.each([
  { "x-forwarded-for": "192.0.2.7" },
  { forwarded: "for=192.0.2.7" },
  { "x-real-ip": "192.0.2.7" },
  { via: "1.1 proxy" },
  { host: "data.example.com" },
])("keeps it from callers behind a proxy on this machine, which sends %o", async (headers) => {
  expect((await get(app.url, headers)).status).toBe(404);
});

it("keeps it from callers behind a proxy that only speaks HTTP/1.0", async () => {
  const socket = net.connect(Number(new URL(app.url).port), "127.0.0.1");
  socket.write("GET / HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n");
  expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1\.1 404/);
  socket.destroy();
});

it("leaves the home page of an app to the app", async () => {
  expect(await homePageOfApp(app.server)).toBe("The app's own page");
});

it("serves it through a proxy, and inside an app, when asked to", async () => {
  const { server, url } = await another({ console: true });
  expect((await get(url, { host: "data.example.com", "x-forwarded-for": "192.0.2.7" })).status).toBe(200);
  expect(await homePageOfApp(server)).toContain("dsrpc console");
});

it("serves it to nobody when it is turned off", async () => {
  expect((await get((await another({ console: false })).url)).status).toBe(404);
});
