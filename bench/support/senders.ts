import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";

export interface Request {
  readonly method?: string;
  readonly path: string;
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array | string;
}

/** One connection, with one call on it at a time. */
export interface Sender {
  send(request: Request): Promise<Buffer>;
  close(): void;
}

export function requestBytes(port: number, { path, headers = {}, body, method = body ? "POST" : "GET" }: Request) {
  const content = Buffer.from(body ?? "");
  const lines = Object.entries({ host: `127.0.0.1:${port}`, "content-length": content.length, ...headers });
  return Buffer.concat([
    Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.map((line) => line.join(": ")).join("\r\n")}\r\n\r\n`),
    content,
  ]);
}

/** The least of HTTP/1.1. The load shares the machine with the server, and a full client would take much of it. */
export async function http1Sender(port: number): Promise<Sender> {
  const socket = net.connect({ port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  let received: Buffer = Buffer.alloc(0);
  let waiting: { resolve(body: Buffer): void; reject(error: Error): void } | undefined;
  socket.on("close", () => waiting?.reject(new Error("The server closed the connection")));
  socket.on("data", (chunk) => {
    received = received.length > 0 ? Buffer.concat([received, chunk]) : chunk;
    const start = received.indexOf("\r\n\r\n") + 4;
    const head = received.toString("latin1", 0, start);
    const body = start < 4 ? undefined : wholeBody(head, received.subarray(start));
    if (!body) return;
    received = Buffer.alloc(0);
    if (head[9] === "2") waiting?.resolve(body);
    else waiting?.reject(new Error(`${head}${body}`));
  });
  return {
    send: (request) =>
      new Promise((resolve, reject) => {
        waiting = { resolve, reject };
        socket.write(requestBytes(port, request));
      }),
    close: () => socket.destroy(),
  };
}

function wholeBody(head: string, rest: Buffer) {
  const length = /content-length: (\d+)/i.exec(head)?.[1];
  if (length !== undefined || head.startsWith("HTTP/1.1 204"))
    return rest.length >= Number(length ?? 0) ? rest : undefined;
  const chunks: Buffer[] = [];
  for (let at = 0; rest.includes("\r\n", at); ) {
    const start = rest.indexOf("\r\n", at) + 2;
    const size = Number.parseInt(rest.toString("latin1", at, start), 16);
    at = start + size + 2;
    if (size === 0 && at <= rest.length) return Buffer.concat(chunks);
    chunks.push(rest.subarray(start, start + size));
  }
  return undefined;
}

/** A message in the framing that gRPC and Connect's streams share. */
export function envelope(message: Uint8Array | string) {
  const framed = Buffer.concat([Buffer.alloc(5), Buffer.from(message)]);
  framed.writeUInt32BE(framed.length - 5, 1);
  return framed;
}

export async function grpcSender(port: number): Promise<Sender> {
  const session = http2.connect(`http://127.0.0.1:${port}`);
  await once(session, "connect");
  return {
    send: ({ path, body = "" }) =>
      new Promise((resolve, reject) => {
        const chunks: Buffer[] = [];
        session
          .request({ ":method": "POST", ":path": path, "content-type": "application/grpc", te: "trailers" })
          .on("data", (chunk) => chunks.push(chunk))
          .on("end", () => resolve(Buffer.concat(chunks).subarray(5)))
          .on("error", reject)
          .end(envelope(body));
      }),
    close: () => session.destroy(),
  };
}
