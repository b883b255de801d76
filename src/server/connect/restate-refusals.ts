import { Code, ConnectError, createContextKey, createContextValues, type Interceptor } from "@connectrpc/connect";
import {
  createAsyncIterable,
  encodeEnvelope,
  type UniversalHandler,
  type UniversalHandlerFn,
  type UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import { codeToHttpStatus, errorFromJsonBytes, errorToJsonBytes } from "@connectrpc/connect/protocol-connect";
import { findTrailerError, setTrailerStatus } from "@connectrpc/connect/protocol-grpc";
import { trailerFlag, trailerParse, trailerSerialize } from "@connectrpc/connect/protocol-grpc-web";
import { reasonHeader } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { tooLarge } from "../traffic/intake.ts";
import { unreadable, withReason } from "./to-connect-error.ts";

type Restate = (error: ConnectError) => ConnectError;

const reachedInterceptors = createContextKey(false, { description: "reached the interceptors" });

/**
 * Connect reads a unary request before any interceptor runs, and has no hook for refusing it. It calls a malformed
 * binary message an internal error, names its own setting for the size limit, and gives no reason. So an error with no
 * reason is restated on its way out, wherever each protocol keeps it.
 */
export function restateRefusals(handler: UniversalHandler, limits: Limits): UniversalHandler {
  const restating: UniversalHandlerFn = async (request) => {
    const contextValues = request.contextValues ?? createContextValues();
    const response = await handler({ ...request, contextValues });
    // After the interceptors, only writing the reply can fail, and that is not the caller's fault.
    const restate: Restate = ({ rawMessage, code }) => {
      const error = new ConnectError(rawMessage, code);
      return contextValues.get(reachedInterceptors) ? withReason(error) : readFailure(error, limits);
    };
    const { status, header, body, trailer } = response;
    const type = header?.get("content-type") ?? "";
    if (!header || !body) return response;
    if (type.startsWith("application/grpc-web")) return { ...response, body: inLastFrame(body, restate) };
    if (trailer) return { ...response, body: inTrailer(body, trailer, restate) };
    const stands = status === 200 || header.has(reasonHeader) || header.has("content-encoding");
    return stands ? response : inJson(header, body, restate);
  };
  return Object.assign(restating, handler);
}

/** The first interceptor. A stream's requests are read after it, so it restates the failures to read those. */
export function restateStreamRefusals(limits: Limits): Interceptor {
  async function* restated<Message>(messages: AsyncIterable<Message>): AsyncIterable<Message> {
    try {
      yield* messages;
    } catch (error) {
      throw error instanceof ConnectError && !error.metadata.has(reasonHeader) ? readFailure(error, limits) : error;
    }
  }
  return (next) => (request) => {
    request.contextValues.set(reachedInterceptors, true);
    return next(request.stream ? { ...request, message: restated(request.message) } : request);
  };
}

/** What a caller is told when Connect cannot read their request. */
function readFailure(error: ConnectError, limits: Limits): ConnectError {
  if (error.code === Code.ResourceExhausted) return tooLarge(limits);
  if (error.code !== Code.Internal && error.code !== Code.InvalidArgument) return withReason(error);
  return unreadable(error.rawMessage.replace("parse binary: ", ""));
}

async function inJson(
  header: Headers,
  body: AsyncIterable<Uint8Array>,
  restate: Restate,
): Promise<UniversalServerResponse> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  const error = restate(errorFromJsonBytes(Buffer.concat(chunks), undefined, new ConnectError("")));
  const bytes = errorToJsonBytes(error, undefined);
  for (const [name, value] of error.metadata) header.set(name, value);
  header.set("content-length", String(bytes.length));
  return { status: codeToHttpStatus(error.code), header, body: createAsyncIterable([bytes]) };
}

async function* inTrailer(
  body: AsyncIterable<Uint8Array>,
  trailer: Headers,
  restate: Restate,
): AsyncIterable<Uint8Array> {
  yield* body;
  const error = errorWithoutReason(trailer);
  if (error) setTrailerStatus(trailer, restate(error));
}

async function* inLastFrame(frames: AsyncIterable<Uint8Array>, restate: Restate): AsyncIterable<Uint8Array> {
  const prefixBytes = 5;
  for await (const frame of frames) {
    const trailer = frame[0] === trailerFlag ? trailerParse(frame.subarray(prefixBytes)) : undefined;
    const error = trailer && errorWithoutReason(trailer);
    yield error ? encodeEnvelope(trailerFlag, trailerSerialize(setTrailerStatus(trailer, restate(error)))) : frame;
  }
}

function errorWithoutReason(trailer: Headers): ConnectError | undefined {
  return trailer.has(reasonHeader) ? undefined : findTrailerError(trailer);
}
