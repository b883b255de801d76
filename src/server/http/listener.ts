import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import type { Log } from "../../engine/log.ts";
import { SetupError } from "../../model/errors.ts";
import type { RequestHandler } from "./create-handler.ts";
import { sniffProtocol } from "./sniff-protocol.ts";

/** How long replies have to reach slow readers, once the last queue of a closing server has finished. */
const closeGraceMs = 5000;

/** Longer than the minute for which proxies keep an idle connection, so that they never send on one that is closing. */
const keepAliveTimeout = 65_000;

const listenProblems: Record<string, string> = {
  EADDRINUSE: "the port is taken. Stop what is using it, or choose another with --port",
  EACCES: "this user may not use that port. Choose another with --port",
  EADDRNOTAVAIL: "that is not an address of this machine. Choose another with --host",
};

/** Serves HTTP/1.1 and cleartext HTTP/2 on the same ports. Node can only do that over TLS. */
export class Listener {
  readonly #http1: http.Server;
  readonly #http2: http2.Http2Server;
  readonly #log: Log;
  readonly #ports = new Set<net.Server>();
  readonly #sockets = new Set<net.Socket>();
  /** The connections that are not HTTP/2, each with its latest response. */
  readonly #responses = new Map<net.Socket, http.ServerResponse | undefined>();
  readonly #sessions = new Set<http2.ServerHttp2Session>();
  #isClosed = false;

  constructor(handler: RequestHandler, log: Log) {
    this.#log = log;
    this.#http1 = http.createServer({ keepAliveTimeout }, (request, response) => {
      this.#responses.set(request.socket, response);
      handler(request, response);
    });
    this.#http2 = http2.createServer((request, response) => handler(request, response));
    this.#http2.on("session", (session) => {
      this.#sessions.add(session);
      session.on("close", () => this.#sessions.delete(session));
    });
  }

  /** Resolves with the port. */
  async listen(address: string, port: number): Promise<number> {
    if (this.#isClosed) throw new SetupError("Cannot listen: the server has been closed.");
    const server = net.createServer({ noDelay: true, keepAlive: true }, (socket) => this.#accept(socket));
    this.#ports.add(server);
    try {
      await once(server.listen(port, address), "listening");
    } catch (cause) {
      this.#ports.delete(server);
      const { code = "", message } = cause as NodeJS.ErrnoException;
      throw new SetupError(`Cannot listen on ${address}:${port}: ${listenProblems[code] ?? message}.`, { cause });
    }
    server.on("error", (error) => this.#log.error({ err: error }, "A connection could not be accepted"));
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

  #accept(socket: net.Socket): void {
    this.#sockets.add(socket);
    this.#responses.set(socket, undefined);
    socket.on("close", () => {
      this.#sockets.delete(socket);
      this.#responses.delete(socket);
    });
    sniffProtocol(socket, (protocol) => {
      if (protocol === "http2") {
        this.#responses.delete(socket);
        this.#http2.emit("connection", socket);
      } else {
        this.#http1.emit("connection", socket);
        socket.resume();
      }
    });
  }

  /** Node's own `closeIdleConnections` would cut off a reply that is complete but not yet sent. */
  #closeWhenIdle(socket: net.Socket): void {
    const response = this.#responses.get(socket);
    if (!response || response.writableFinished) socket.destroy();
    else response.once("finish", () => socket.destroySoon());
  }
}
