import { setImmediate as nextTurn } from "node:timers/promises";
import {
  AuthorizationError,
  connect,
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  PermissionViolationError,
} from "@nats-io/transport-node";
import { CallError, SetupError } from "../../model/errors.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { BusSubscription } from "./transient-bus.ts";

const flushTimeoutMs = 5000;

/** A command that has been sent, and that NATS may yet refuse. */
interface Command {
  readonly operation: "publish" | "subscription";
  readonly subject: string;
  refusal?: Error;
}

/** A connection to NATS that comes back after any outage, and whose commands fail if NATS does not carry them out. */
export class ConfirmedConnection {
  readonly #connection: NatsConnection;
  readonly #log: Log;
  readonly #unconfirmed = new Set<Command>();

  static async open(url: string, log: Log): Promise<ConfirmedConnection> {
    return new ConfirmedConnection(await connectTo(url), log);
  }

  private constructor(connection: NatsConnection, log: Log) {
    this.#connection = connection;
    this.#log = log;
    void this.#followStatus();
  }

  async publish(subject: string, payload: string, headers: MsgHdrs): Promise<void> {
    const limit = this.#connection.info?.max_payload ?? Infinity;
    if (Buffer.byteLength(payload) + Buffer.byteLength(String(headers)) > limit) {
      const message = `With its headers, the message is over NATS's max_payload of ${limit} bytes.`;
      throw new CallError("resource_exhausted", message, { reason: "requestTooLarge" });
    }
    await this.#confirm({ operation: "publish", subject }, () =>
      this.#connection.publish(subject, payload, { headers }),
    );
  }

  /** `onRefused` is also called later, if NATS takes the permission away. */
  subscribe(
    subject: string,
    onMessage: (message: Msg) => void,
    onRefused: (error: CallError) => void,
  ): BusSubscription {
    const subscription = this.#connection.subscribe(subject, {
      callback: (error, message) => (error ? onRefused(refused("subscription", error)) : onMessage(message)),
    });
    return { ready: this.#confirm({ operation: "subscription", subject }), stop: () => subscription.unsubscribe() };
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** NATS answers in order, and only to refuse. So a command has been carried out if a later ping is answered first. */
  async #confirm(command: Command, send?: () => void): Promise<void> {
    this.#unconfirmed.add(command);
    let timer: NodeJS.Timeout | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        send?.();
        timer = setTimeout(reject, flushTimeoutMs);
        this.#connection.flush().then(resolve, reject);
      });
      // The client reports refusals through a queue, which can lag behind the ping's promise.
      await nextTurn();
    } catch (cause) {
      const message = "NATS did not take the message or subscription. Try again.";
      throw new CallError("unavailable", message, { cause, reason: "serviceUnreachable" });
    } finally {
      clearTimeout(timer);
      this.#unconfirmed.delete(command);
    }
    if (command.refusal) throw refused(command.operation, command.refusal);
  }

  async #followStatus(): Promise<void> {
    let isLoginRefused = false;
    for await (const status of this.#connection.status()) {
      if (status.type === "disconnect") this.#log.warn({}, "The connection to NATS was lost");
      if (status.type === "reconnect") {
        isLoginRefused = false;
        this.#log.info({}, "The connection to NATS is back");
      }
      if (status.type !== "error") continue;
      const { error } = status;
      for (const command of this.#unconfirmed) if (refuses(error, command)) command.refusal = error;
      // The login is tried twice a second, which is logged once.
      if (!isLoginRefused) this.#log.error({ err: error }, "NATS reported an error");
      isLoginRefused = error instanceof AuthorizationError;
    }
  }
}

/** The error about too many subscriptions names no subject, so it counts for each one that is unconfirmed. */
function refuses(error: Error, { operation, subject }: Command): boolean {
  if (error instanceof PermissionViolationError) return error.operation === operation && error.subject === subject;
  return operation === "subscription" && /maximum subscriptions/i.test(error.message);
}

/** It is the server's own account that NATS refuses, so this is not the caller's `permission_denied`. */
function refused(operation: Command["operation"], cause: Error): CallError {
  const what = operation === "publish" ? "publish to" : "subscribe to";
  const message = `NATS does not let this server ${what} the channel. The cause is in the server's log.`;
  return new CallError("failed_precondition", message, { cause, reason: "serviceError" });
}

async function connectTo(url: string): Promise<NatsConnection> {
  if (!URL.canParse(url) || !/^(nats|tls):\/\//.test(url)) {
    throw new SetupError("The NATS URL must look like nats://user:password@host:4222");
  }
  const { protocol, host, username, password } = new URL(url);
  const [user, pass] = [decodeURIComponent(username), decodeURIComponent(password)];
  try {
    return await connect({
      servers: host,
      name: "dsrpc",
      maxReconnectAttempts: -1,
      // The client would give up for good after two refused logins, as while a password is being changed.
      ignoreAuthErrorAbort: true,
      reconnectTimeWait: 500,
      ...(protocol === "tls:" && { tls: {} }),
      ...(pass ? { user, pass } : user && { token: user }),
    });
  } catch (cause) {
    throw new SetupError(`Cannot use NATS at ${host}: ${cause instanceof Error ? cause.message : cause}`, { cause });
  }
}
