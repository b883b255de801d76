import {
  create,
  type DescMessage,
  type DescMethod,
  type DescMethodServerStreaming,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { guestHeader } from "../../model/live/channel.ts";
import { binaryReadOptions } from "../../wire/read-options.ts";
import type { ClientOptions } from "../client-options.ts";
import { CallFailedError, unreachable } from "../errors.ts";
import { envelop, readEnvelopes } from "./envelopes.ts";
import { type ErrorJson, errorFromJson, errorFromResponse } from "./read-error.ts";
import type { Attempt } from "./transport.ts";

const endOfStream = 0b10;

/**
 * A server's address, and calls to it in Connect's binary encoding. Connect's own transport always brings protobuf's
 * JSON codec along, which would make the client a fifth larger.
 */
export class Endpoint {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    if (typeof options?.url !== "string") throw new TypeError('Give the server\'s address as "url".');
    this.#options = options;
  }

  url(path: string): string {
    return this.#options.url.replace(/\/+$/, "") + path;
  }

  /** The app's own headers, and who calls. */
  headers({ token }: Attempt): Headers {
    const headers = new Headers(this.#options.headers);
    if (token) headers.set("authorization", `Bearer ${token}`);
    if (this.#options.guestToken) headers.set(guestHeader, this.#options.guestToken);
    return headers;
  }

  async unary<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    message: MessageInitShape<I>,
    attempt: Attempt,
  ): Promise<MessageShape<O>> {
    const response = await this.#call(method, "application/proto", encode(method.input, message), attempt);
    try {
      return fromBinary(method.output, new Uint8Array(await response.arrayBuffer()), binaryReadOptions);
    } catch (cause) {
      throw this.#lost(cause);
    }
  }

  async *stream<I extends DescMessage, O extends DescMessage>(
    method: DescMethodServerStreaming<I, O>,
    message: MessageInitShape<I>,
    attempt: Attempt,
  ): AsyncIterable<MessageShape<O>> {
    const request = envelop(encode(method.input, message));
    const { body } = await this.#call(method, "application/connect+proto", request, attempt);
    try {
      for await (const { flags, data } of body ? readEnvelopes(body) : []) {
        if (flags & endOfStream) {
          const end: ErrorJson = JSON.parse(new TextDecoder().decode(data));
          if (end.error) throw errorFromJson(end, "unknown", "The stream failed.");
          return;
        }
        yield fromBinary(method.output, data, binaryReadOptions);
      }
      throw new Error("the stream was cut short");
    } catch (cause) {
      throw cause instanceof CallFailedError ? cause : this.#lost(cause);
    }
  }

  async #call(method: DescMethod, type: string, body: Uint8Array<ArrayBuffer>, attempt: Attempt): Promise<Response> {
    const { fetch = globalThis.fetch } = this.#options;
    const headers = this.headers(attempt);
    headers.set("content-type", type);
    headers.set("connect-protocol-version", "1");
    if (attempt.timeoutMs) headers.set("connect-timeout-ms", String(attempt.timeoutMs));
    const url = this.url(`/${method.parent.typeName}/${method.name}`);
    const request = { method: "POST", headers, body, signal: attempt.signal, redirect: "error" } as const;
    const response = await fetch(url, request).catch((cause) => Promise.reject(this.#lost(cause)));
    if (!response.ok) throw await errorFromResponse(response);
    const answered = response.headers.get("content-type");
    if (answered?.startsWith(type)) return response;
    // Such as a network's sign-in page.
    response.body?.cancel().catch(() => {});
    throw this.#lost(new Error(`the reply is ${answered}, so it is not from a dsrpc server`));
  }

  #lost(cause: unknown): CallFailedError {
    const detail = cause instanceof Error ? cause.message : cause;
    return unreachable(`No answer from ${this.#options.url}: ${detail}`, cause);
  }
}

function encode<I extends DescMessage>(schema: I, message: MessageInitShape<I>): Uint8Array<ArrayBuffer> {
  try {
    return toBinary(schema, create(schema, message));
  } catch (cause) {
    throw new CallFailedError("invalid_argument", (cause as Error).message, { cause, reason: "malformedMessage" });
  }
}
