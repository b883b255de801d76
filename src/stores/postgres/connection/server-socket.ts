import { EventEmitter, once } from "node:events";
import { connect, type Socket } from "node:net";
import { connect as connectTls, TLSSocket } from "node:tls";
import type postgres from "postgres";
import type { ConnectionSettings, Server } from "./connection-settings.ts";
import type { SslMode } from "./tls-settings.ts";

type Transport = "plain" | "tls" | "tlsIfOffered";

/** What each mode tries, in order. The second is for a server that fails or turns away the first. */
const transports = {
  disable: ["plain"],
  allow: ["plain", "tls"],
  prefer: ["tlsIfOffered", "plain"],
  require: ["tls"],
  "verify-ca": ["tls"],
  "verify-full": ["tls"],
} satisfies Record<SslMode, readonly Transport[]>;

const sslRequest = Buffer.from([0, 0, 0, 8, 4, 210, 22, 47]);
const readyForQuery = "Z".charCodeAt(0);

/**
 * The driver's socket to one server. The driver's own knows neither libpq's second try, with or without TLS, nor when
 * libpq verifies. This one connects at the first message, which it can then send again.
 */
export class ServerSocket extends EventEmitter implements postgres.SocketLike {
  readonly negotiated = true;
  /** Tells the driver that reads reuse one buffer, so that it copies what it keeps. It then sets `ondata`. */
  readonly shared = true;
  ondata: ((data: Buffer) => void) | undefined;
  /** `ondata`, once the login is over. Skipping the copy and the event saves a tenth of a small statement's CPU. */
  #readInPlace: ((data: Buffer) => void) | undefined;
  readonly #server: Server;
  readonly #settings: ConnectionSettings;
  #socket: Socket | undefined;
  #keepAliveMs = 0;
  #isDestroyed = false;
  #receive: (data: Buffer) => void = () => {};

  constructor(server: Server, settings: ConnectionSettings) {
    super();
    this.#server = server;
    this.#settings = settings;
  }

  write(data: Uint8Array): boolean {
    if (this.#socket) return this.#socket.write(data);
    this.#start(Buffer.from(data), true);
    return true;
  }

  /** A first message that is also the last is a cancel request. PgBouncer 1.18 crashes unless it closes that itself. */
  end(data?: Uint8Array): void {
    if (!this.#socket) data ? this.#start(Buffer.from(data), false) : this.destroy();
    else if (data) this.#socket.end(data);
    else this.#socket.end();
  }

  destroy(): void {
    this.#isDestroyed = true;
    if (this.#socket) this.#socket.destroy();
    else process.nextTick(() => this.emit("close"));
  }

  pause(): void {
    this.#socket?.pause();
  }

  /** The driver first calls this when the login is over. */
  resume(): void {
    this.#readInPlace = this.ondata;
    this.#socket?.resume();
  }

  ref(): void {
    this.#socket?.ref();
  }

  unref(): void {
    this.#socket?.unref();
  }

  setKeepAlive(isOn: boolean, delayMs: number): void {
    this.#keepAliveMs = isOn ? delayMs : 0;
  }

  /** For channel binding. */
  getPeerCertificate(): unknown {
    return this.#socket instanceof TLSSocket ? this.#socket.getPeerCertificate() : undefined;
  }

  #start(message: Buffer, isAnswered: boolean): void {
    this.#open(message, isAnswered).catch((error: Error) => {
      this.#socket?.destroy();
      // The driver takes an error without a code for a closed connection, and drops its message.
      const failure = "code" in error ? error : Object.assign(error, { code: "CONNECTION_FAILED" });
      if (this.listenerCount("error") > 0) this.emit("error", failure);
    });
  }

  async #open(message: Buffer, isAnswered: boolean): Promise<void> {
    // As in libpq, a Unix socket is never encrypted.
    const [first = "plain", second] = transports[this.#server.path ? "disable" : this.#settings.tls.mode];
    const send = async (socket: Socket, transport: Transport): Promise<Buffer | undefined> => {
      const secured = transport === "plain" ? socket : await this.#secure(socket, transport);
      secured.write(message);
      return isAnswered ? this.#nextData(secured) : undefined;
    };
    const retry = async (transport: Transport): Promise<Buffer | undefined> => send(await this.#dial(), transport);

    const socket = await this.#dial();
    let reply: Buffer | undefined;
    try {
      reply = await send(socket, first);
    } catch (error) {
      if (second !== "plain" || this.#isDestroyed) throw error;
      return this.#handOver(await retry(second));
    }
    const used: Transport = this.#socket instanceof TLSSocket ? "tls" : "plain";
    if (isLoginRefused(reply) && second && second !== used) {
      const refusal = reply;
      const again = await retry(second).catch(() => refusal);
      // Of two refusals, the one over TLS gives the real cause. The other tends to say only that TLS is needed.
      reply = isLoginRefused(again) && second === "plain" ? refusal : again;
    }
    this.#handOver(reply);
  }

  async #dial(): Promise<Socket> {
    this.#socket?.destroy();
    if (this.#isDestroyed) throw closedError();
    const { path, address, port } = this.#server;
    const buffer = Buffer.allocUnsafe(65_536);
    const callback = (length: number): boolean => {
      const data = buffer.subarray(0, length);
      if (this.#readInPlace) this.#readInPlace(data);
      else this.#receive(Buffer.from(data));
      return true;
    };
    const socket = connect({
      ...(path ? { path } : { host: address, port }),
      onread: { buffer, callback },
    });
    this.#use(socket);
    await whileOpen(socket, once(socket, "connect"));
    return socket.setNoDelay().setKeepAlive(this.#keepAliveMs > 0, this.#keepAliveMs);
  }

  async #secure(socket: Socket, transport: Transport): Promise<Socket> {
    const { tls } = this.#settings;
    if (!tls.direct) {
      socket.write(sslRequest);
      // Nothing may follow the one letter: it would be unencrypted, and could be anyone's.
      const answer = (await this.#nextData(socket)).toString("latin1");
      if (answer === "N" && transport === "tlsIfOffered") return socket;
      if (answer === "N") throw new Error(`the server does not offer TLS, which sslmode=${tls.mode} needs`);
      if (answer !== "S") throw new Error("the server did not answer the request for TLS with yes or no");
    }
    const secured = connectTls({ socket, ...tls.optionsFor(this.#server.host) });
    this.#use(secured.on("data", (data: Buffer) => this.#receive(data)));
    await whileOpen(secured, once(secured, "secureConnect"));
    return secured;
  }

  #use(socket: Socket): void {
    this.#socket = socket.on("error", () => {});
    this.#receive = () => {};
  }

  /** What comes in the same tick is joined to it, so that nothing is lost before the caller goes on. */
  async #nextData(socket: Socket): Promise<Buffer> {
    const chunks: Buffer[] = [];
    const arrival = new Promise<void>((resolve) => {
      this.#receive = (data) => {
        chunks.push(data);
        resolve();
      };
    });
    await whileOpen(socket, arrival);
    return Buffer.concat(chunks);
  }

  #handOver(reply: Buffer | undefined): void {
    const socket = this.#socket;
    const emitData = (data: Buffer): void => void this.emit("data", data);
    this.#receive = this.#settings.sessionKind.startsWith("read-") ? hidingStandbyStatus(emitData) : emitData;
    socket?.on("drain", () => this.emit("drain"));
    socket?.on("error", (error) => this.emit("error", error));
    socket?.on("close", () => this.emit("close"));
    if (reply) this.#receive(reply);
    // After the driver has read the reply, which it does in part asynchronously.
    if (socket?.destroyed) setImmediate(() => this.emit("close"));
  }
}

/** An error of class 28. Any other, such as too many connections, is no reason to go without TLS. */
function isLoginRefused(reply: Buffer | undefined): boolean {
  return /^E.*\0C28/s.test(reply?.toString("latin1") ?? "");
}

const closedError = (): Error => Object.assign(new Error("the connection was closed"), { code: "CONNECTION_CLOSED" });

function whileOpen(socket: Socket, step: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(closedError());
    socket.once("error", reject).once("close", onClose);
    step.then(resolve, reject).finally(() => socket.off("error", reject).off("close", onClose));
  });
}

/**
 * Given `in_hot_standby`, postgres 4.3 still judges `read-write` and `read-only` by `default_transaction_read_only`
 * alone, and so takes a standby for writable. Without it, the driver asks the server, and gets the right answer.
 */
function hidingStandbyStatus(pass: (data: Buffer) => void): (data: Buffer) => void {
  let held: Buffer | undefined = Buffer.alloc(0);
  return (data) => {
    if (!held) return pass(data);
    held = Buffer.concat([held, data]);
    while (held && held.length >= 5 && held.length > held.readUInt32BE(1)) {
      const all: Buffer = held;
      const message = all.subarray(0, all.readUInt32BE(1) + 1);
      held = message[0] === readyForQuery ? undefined : all.subarray(message.length);
      if (!held) pass(all);
      else if (!/^S.{4}in_hot_standby\0/s.test(message.toString("latin1"))) pass(message);
    }
  };
}
