import { once } from "node:events";
import http from "node:http";

export const executePath = "/dsrpc.v1.DataService/Execute";

/** A Connect call as curl would make it. Unlike fetch, it can set any header, Host included. */
export async function post(url: string, body: unknown, headers: object = {}, method = "POST") {
  const request = http.request(url, { method, headers: { "content-type": "application/json", ...headers } });
  request.end(typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body));
  const [response] = (await once(request, "response")) as [http.IncomingMessage];
  const bytes = Buffer.concat(await response.toArray());
  const isJson = response.headers["content-type"] === "application/json" && !response.headers["content-encoding"];
  return { status: response.statusCode, headers: response.headers, bytes, json: isJson && JSON.parse(String(bytes)) };
}

/** Runs a test's own HTTP server on a free loopback port. */
export async function listenOnLoopback(listener: http.RequestListener) {
  const server = http.createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as { port: number };
  return { port, url: `http://127.0.0.1:${port}`, close: () => server.close().closeAllConnections() };
}
