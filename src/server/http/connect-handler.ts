import type { Http2Stream } from "node:http2";
import type { Interceptor } from "@connectrpc/connect";
import { compressionGzip, connectNodeAdapter } from "@connectrpc/connect-node";
import type { Log } from "../../engine/log.ts";
import { binaryReadOptions, jsonReadOptions } from "../../wire/read-options.ts";
import type { Authenticator } from "../authentication/authenticator.ts";
import { identifyCallers } from "../authentication/identify-callers.ts";
import type { NodeRequest, NodeResponse, ServerContext } from "../feature.ts";
import { toConnectError } from "../to-connect-error.ts";
import { restateRefusals } from "./restate-refusals.ts";
import { maxTimeoutMs } from "./run-route.ts";
import { compressMinBytes } from "./send-reply.ts";

interface ConnectHandler {
  readonly paths: ReadonlySet<string>;
  handle(request: NodeRequest, response: NodeResponse): void;
}

/** Serves every service over Connect, gRPC and gRPC-Web. */
export function createConnectHandler(context: ServerContext, authenticator: Authenticator): ConnectHandler {
  const { services, options, limits, log } = context;
  const paths = new Set<string>();
  const errors = translateErrors(log);
  const adapter = connectNodeAdapter({
    routes(router) {
      for (const service of services) service.register(router);
      router.handlers.forEach((handler, index) => {
        paths.add(handler.requestPath);
        router.handlers[index] = restateRefusals(handler, limits);
      });
    },
    // The app's interceptors see our errors as callers will, and their own are hidden from callers as ours are.
    interceptors: [
      ...(options.interceptors?.length ? [errors, ...options.interceptors] : []),
      errors,
      identifyCallers(authenticator, services),
    ],
    jsonOptions: jsonReadOptions,
    binaryOptions: binaryReadOptions,
    readMaxBytes: limits.maxRequestBytes,
    maxTimeoutMs,
    // Connect runs Brotli at its slowest setting, which takes seconds for a large reply.
    acceptCompression: [compressionGzip],
    compressMinBytes,
  });
  return {
    paths,
    handle(request, response) {
      if ("stream" in request) discardRestWhenAnswered(request.stream);
      adapter(request, response);
    },
  };
}

/** Connect stops reading a request that it refuses. Node would keep the half-read stream open for good. */
function discardRestWhenAnswered(stream: Http2Stream): void {
  stream.once("finish", () => stream.removeAllListeners("data").resume());
}

function translateErrors(log: Log): Interceptor {
  async function* translated<Message>(messages: AsyncIterable<Message>, signal: AbortSignal): AsyncIterable<Message> {
    try {
      yield* messages;
    } catch (error) {
      throw toConnectError(error, signal, log);
    }
  }
  return (next) => async (request) => {
    try {
      const response = await next(request);
      return response.stream ? { ...response, message: translated(response.message, request.signal) } : response;
    } catch (error) {
      throw toConnectError(error, request.signal, log);
    }
  };
}
