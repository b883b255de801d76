import type { Http2Stream } from "node:http2";
import type { Interceptor } from "@connectrpc/connect";
import { compressionGzip, connectNodeAdapter } from "@connectrpc/connect-node";
import type { Log } from "../../model/runtime/log.ts";
import { binaryReadOptions, jsonReadOptions } from "../../wire/read-options.ts";
import { identifyCallers } from "../auth/identify-callers.ts";
import type { NodeRequest, NodeResponse, ServerContext } from "../feature.ts";
import { maxTimeoutMs } from "../http/run-route.ts";
import { compressMinBytes } from "../http/send-reply.ts";
import type { CallTracker } from "../observability/call-tracker.ts";
import type { CallKind } from "../observability/running-call.ts";
import { meterMessages } from "./meter-messages.ts";
import { restateRefusals, restateStreamRefusals } from "./restate-refusals.ts";

interface ConnectHandler {
  /** By path. */
  readonly methods: ReadonlyMap<string, CallKind>;
  handle(request: NodeRequest, response: NodeResponse): void;
}

/** Serves every service over Connect, gRPC and gRPC-Web. */
export function createConnectHandler(context: ServerContext, tracker: CallTracker): ConnectHandler {
  const { services, options, limits, log } = context;
  const methods = new Map<string, CallKind>();
  const errors = translateErrors(tracker, log);
  const adapter = connectNodeAdapter({
    routes(router) {
      for (const service of services) service.register(router);
      router.handlers.forEach((handler, index) => {
        const { requestPath, method } = handler;
        const isLong = method.methodKind !== "unary" || method.name === "Poll";
        methods.set(requestPath, { method: requestPath.slice(1), isLong, isEndless: method.name === "Subscribe" });
        router.handlers[index] = restateRefusals(meterMessages(handler, limits, tracker), limits);
      });
    },
    // The app's interceptors see our errors as callers will, and their own are hidden from callers as ours are.
    interceptors: [
      restateStreamRefusals(limits),
      ...(options.interceptors?.length ? [errors, ...options.interceptors] : []),
      errors,
      identifyCallers(context.authenticate, services),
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
    methods,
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

function translateErrors(tracker: CallTracker, log: Log): Interceptor {
  return (next) => async (request) => {
    const reported = (error: unknown): Error => tracker.failed(request.header, error, request.signal, log);
    async function* translated<Message>(messages: AsyncIterable<Message>): AsyncIterable<Message> {
      try {
        yield* messages;
      } catch (error) {
        throw reported(error);
      }
    }
    try {
      const response = await next(request);
      return response.stream ? { ...response, message: translated(response.message) } : response;
    } catch (error) {
      throw reported(error);
    }
  };
}
