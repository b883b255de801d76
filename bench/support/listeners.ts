import { once } from "node:events";
import net from "node:net";
import { envelope, type Request, requestBytes } from "./senders.ts";

/** Opens a stream on a bare socket, and reports each `<<text>>` in what arrives. So every kind of stream costs the load the same. */
export async function listen(port: number, request: Request, onMark: (text: string) => void) {
  const socket = net
    .connect({ port, host: "127.0.0.1" })
    .setEncoding("latin1")
    .on("error", () => {});
  let rest = "";
  socket.write(requestBytes(port, request));
  const first = once(socket, "data");
  socket.on("data", (chunk: string) => {
    const text = rest + chunk;
    let at = 0;
    for (let end = text.indexOf(">>"); end >= 0; end = text.indexOf(">>", at)) {
      const mark = text.slice(text.lastIndexOf("<<", end) + 2, end);
      if (/^[\d ]+$/.test(mark)) onMark(mark);
      at = end + 2;
    }
    rest = text.slice(Math.max(at, text.length - 32));
  });
  return { socket, greeting: String(await first) };
}

export function subscribeRequest(subscriptions: object[]): Request {
  const body = envelope(JSON.stringify({ subscriptions }));
  return { path: "/dsrpc.v1.LiveService/Subscribe", headers: { "content-type": "application/connect+json" }, body };
}

export async function until(condition: () => boolean, patienceMs: number) {
  const end = performance.now() + patienceMs;
  while (!condition() && performance.now() < end) await new Promise((resolve) => setTimeout(resolve, 2));
}
