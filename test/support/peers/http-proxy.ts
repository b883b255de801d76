import { once } from "node:events";
import { createServer, request as send } from "node:http";
import type { AddressInfo } from "node:net";

export type HttpProxy = Awaited<ReturnType<typeof startProxy>>;

/** What to do with a call: pass it on, lose its reply, never pass its reply on, or answer as a gateway with no server. */
type Fault = "drop" | "hold" | "refuse" | undefined;

/** A proxy in front of a test's server, which can fail as real ones do. */
export async function startProxy(target: string) {
  const streams = new Set<{ mute(): void; cut(): void }>();
  const proxy = {
    url: "",
    target,
    /** The name of each method that was called, in order. */
    calls: [] as string[],
    fault: (_method: string): Fault => undefined,
    count: (method: string) => proxy.calls.filter((call) => call === method).length,
    /** The next `times` calls of a method meet this fault. */
    failNext(method: string, fault: Fault, times = 1) {
      proxy.fault = (called) => (called === method && times-- > 0 ? fault : undefined);
    },
    /** Open calls stay open, but nothing more comes through. */
    muteOpenCalls() {
      for (const stream of streams) stream.mute();
    },
    cutOpenCalls() {
      for (const stream of streams) stream.cut();
    },
    openCalls: () => streams.size,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };

  const server = createServer((request, response) => {
    const method = request.url?.split("/").at(-1) ?? "";
    proxy.calls.push(method);
    const fault = proxy.fault(method);
    if (fault === "refuse") return void response.writeHead(502).end("<h1>Bad Gateway</h1>");
    const { host: _, ...headers } = request.headers;
    const upstream = send(proxy.target + request.url, { method: "POST", headers, agent: false }, (reply) => {
      reply.on("error", () => response.destroy());
      if (fault === "drop") return void response.destroy();
      if (fault === "hold") return void reply.resume();
      const stream = { mute: () => reply.unpipe(response).resume(), cut: () => response.destroy() };
      streams.add(stream);
      response.on("close", () => streams.delete(stream));
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers));
    });
    upstream.on("error", () => response.destroy());
    response.on("close", () => upstream.destroy());
    request.pipe(upstream);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return proxy;
}
