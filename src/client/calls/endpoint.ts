import type {
  DescMessage,
  DescMethodServerStreaming,
  DescMethodUnary,
  MessageInitShape,
  MessageShape,
} from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import { codeToString } from "@connectrpc/connect/protocol-connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { guestHeader } from "../../model/live/channel.ts";
import { binaryReadOptions } from "../../wire/read-options.ts";
import type { ClientOptions } from "../client-options.ts";
import { CallFailedError, type CallFailureCode } from "../errors.ts";
import type { Attempt } from "./transport.ts";

/** A server's address, and Connect calls to it. */
export class Endpoint {
  readonly options: ClientOptions;
  readonly #connect: Transport;

  constructor(options: ClientOptions) {
    if (typeof options?.url !== "string") throw new TypeError('Give the server\'s address as "url".');
    this.options = options;
    this.#connect = createConnectTransport({
      baseUrl: options.url || "/",
      useBinaryFormat: true,
      binaryOptions: binaryReadOptions,
      fetch: options.fetch,
    });
  }

  headers({ token }: Attempt): Headers {
    const headers = new Headers(this.options.headers);
    if (token) headers.set("authorization", `Bearer ${token}`);
    if (this.options.guestToken) headers.set(guestHeader, this.options.guestToken);
    return headers;
  }

  async unary<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    message: MessageInitShape<I>,
    attempt: Attempt,
  ): Promise<MessageShape<O>> {
    const headers = this.headers(attempt);
    try {
      return (await this.#connect.unary(method, attempt.signal, attempt.timeoutMs, headers, message)).message;
    } catch (error) {
      throw this.#failure(error);
    }
  }

  async *stream<I extends DescMessage, O extends DescMessage>(
    method: DescMethodServerStreaming<I, O>,
    message: MessageInitShape<I>,
    attempt: Attempt,
  ): AsyncIterable<MessageShape<O>> {
    const headers = this.headers(attempt);
    try {
      yield* (await this.#connect.stream(method, attempt.signal, attempt.timeoutMs, headers, only(message))).message;
    } catch (error) {
      throw this.#failure(error);
    }
  }

  #failure(cause: unknown): CallFailedError {
    const error = ConnectError.from(cause);
    // A TypeError is all that fetch says of a broken network.
    if (error.code === Code.Unknown && error.cause instanceof TypeError) {
      return new CallFailedError("unavailable", `No answer from ${this.options.url}: ${error.rawMessage}`, { cause });
    }
    return new CallFailedError(codeToString(error.code) as CallFailureCode, error.rawMessage, { cause });
  }
}

async function* only<T>(value: T): AsyncIterable<T> {
  yield value;
}
