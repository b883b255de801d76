import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import tls from "node:tls";
import { SetupError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { OperationOptions } from "../observability/operation-options.ts";
import type { RequestHandler } from "./create-handler.ts";

/** How long replies have to reach slow readers, once the last queue of a closing server has finished. */
const closeGraceMs = 5000;

/** Calls at once on one HTTP/2 connection. A client holds further ones back by itself. */
const maxConcurrentStreams = 2000;

const listenProblems: Record<string, string> = {
  EADDRINUSE: "the port is taken. Stop what is using it, or choose another with --port",
  EACCES: "this user may not use that port. Choose another with --port",
  EADDRNOTAVAIL: "that is not an address of this machine. Choose another with --host",
};

export interface ListenerOptions {
  readonly log: Log;
  readonly limits: Limits;
  readonly tls?: OperationOptions["tls"];
}

/** Serves HTTP/1.1 and HTTP/2 on the same ports. Node itself can do that only over TLS. */
export class Listener {
  readonly #http1: http.Server;
  readonly #http2: http2.Http2Server;
  readonly #options: ListenerOptions;
  readonly #ports = new Set<net.Server>();
  readonly #sockets = new Set<net.Socket>();
  /** The connections that are not HTTP/2, each with its latest response. */
  readonly #responses = new Map<net.Socket, http.ServerResponse | undefined>();
  readonly #sessions = new Set<http2.ServerHttp2Session>();
  #isClosed = false;

  constructor(handler: RequestHandler, options: ListenerOptions) {
    const { slowRequestMs, idleConnectionMs } = options.limits;
    this.#options = options;
    // Node's own limit on a whole request would cut off long uploads. Slow messages are dropped call by call instead.
    const timeouts = {
      keepAliveTimeout: idleConnectionMs,
      headersTimeout: slowRequestMs,
      requestTimeout: 0,
      connectionsCheckingInterval: Math.ceil(slowRequestMs / 2),
    };
    this.#http1 = http.createServer(timeouts, (request, response) => {
      this.#responses.set(request.socket, response);
      handler(request, response);
    });
    this.#http2 = http2.createServer({ settings: { maxConcurrentStreams } }, (request, response) =>
      handler(request, response),
    );
    this.#http2.on("session", (session) => {
      this.#sessions.add(session);
      session.on("close", () => this.#sessions.delete(session));
      // Streams that are open run to their end.
      session.setTimeout(idleConnectionMs, () => session.close());
    });
  }

  /** Resolves with the port. */
  async listen(address: string, port: number): Promise<number> {
    if (this.#isClosed) throw new SetupError("Cannot listen: the server has been closed.");
    const server = this.#createServer();
    this.#ports.add(server);
    try {
      await once(server.listen(port, address), "listening");
    } catch (cause) {
      this.#ports.delete(server);
      const { code = "", message } = cause as NodeJS.ErrnoException;
      throw new SetupError(`Cannot listen on ${address}:${port}: ${listenProblems[code] ?? message}.`, { cause });
    }
    server.on("error", (error) => this.#options.log.error({ err: error }, "A connection could not be accepted"));
    // Node begins to enforce its time limits on slow requests at this event.
    this.#http1.emit("listening");
    return (server.address() as net.AddressInfo).port;
  }

  /** Closes each connection as soon as it is idle, and any that are left a little after `workDone`. */
  async close(workDone: Promise<void>): Promise<void> {
    this.#isClosed = true;
    const closed = Promise.all([...this.#ports].map((server) => new Promise((resolve) => server.close(resolve))));
    for (const session of this.#sessions) session.close();
    for (const socket of this.#responses.keys()) this.#closeWhenIdle(socket);
    await workDone;
    const grace = setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, closeGraceMs);
    await closed;
    clearTimeout(grace);
    this.#http1.close();
  }

  #createServer(): net.Server {
    const { tls: keys, limits } = this.#options;
    const tcp = { noDelay: true, keepAlive: true };
    const accept = (socket: net.Socket): void => this.#accept(socket);
    if (!keys) return net.createServer(tcp, accept);
    try {
      const settings = { ...tcp, ...keys, ALPNProtocols: ["h2", "http/1.1"], handshakeTimeout: limits.slowRequestMs };
      return tls.createServer(settings, accept).on("tlsClientError", (_, socket) => socket.destroy());
    } catch (cause) {
      throw new SetupError(`Cannot use the TLS certificate and key: ${(cause as Error).message}`, { cause });
    }
  }

  #accept(socket: net.Socket): void {
    this.#sockets.add(socket);
    this.#responses.set(socket, undefined);
    socket.on("close", () => {
      this.#sockets.delete(socket);
      this.#responses.delete(socket);
    });
    const serve = (protocol: "http1" | "http2"): void => {
      if (protocol === "http2") {
        this.#responses.delete(socket);
        this.#http2.emit("connection", socket);
      } else {
        this.#http1.emit("connection", socket);
        socket.resume();
      }
    };
    if (socket instanceof tls.TLSSocket) serve(socket.alpnProtocol === "h2" ? "http2" : "http1");
    else sniffProtocol(socket, this.#options.limits.slowRequestMs, serve);
  }

  /** Node's own `closeIdleConnections` would cut off a reply that is complete but not yet sent. */
  #closeWhenIdle(socket: net.Socket): void {
    const response = this.#responses.get(socket);
    if (!response || response.writableFinished) socket.destroy();
    else response.once("finish", () => socket.destroySoon());
  }
}

/** Every HTTP/2 connection begins with these bytes, and no HTTP/1.1 request does. */
const preface = Buffer.from("PRI * HTTP/2.0\r\n");

/** Reads enough of a new connection to tell its protocol, puts that back, and hands the socket on paused. */
function sniffProtocol(socket: net.Socket, timeoutMs: number, onKnown: (protocol: "http1" | "http2") => void): void {
  let seen = Buffer.alloc(0);
  const drop = (): void => void socket.destroy();
  const onData = (chunk: Buffer): void => {
    seen = Buffer.concat([seen, chunk]);
    const length = Math.min(seen.length, preface.length);
    const fits = preface.compare(seen, 0, length, 0, length) === 0;
    if (fits && length < preface.length) return;
    socket.off("data", onData).off("end", drop).off("timeout", drop).setTimeout(0);
    socket.pause().unshift(seen);
    onKnown(fits ? "http2" : "http1");
  };
  socket.on("data", onData).on("end", drop).on("error", drop).on("timeout", drop).setTimeout(timeoutMs);
}
