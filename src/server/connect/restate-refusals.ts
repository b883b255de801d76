import { Code, ConnectError } from "@connectrpc/connect";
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
import type { Limits } from "../../model/runtime/limits.ts";
import { tooLarge } from "../http/read-body.ts";

/**
 * Connect refuses some requests before any interceptor runs, and has no hook for that. It calls a malformed binary
 * message an internal error, and names its own setting for the size limit. So those refusals are restated on their
 * way out, wherever each protocol keeps its error.
 */
export function restateRefusals(handler: UniversalHandler, limits: Limits): UniversalHandler {
  const restating: UniversalHandlerFn = async (request) => {
    const response = await handler(request);
    const { status, header, body, trailer } = response;
    const type = header?.get("content-type") ?? "";
    if (!header || !body) return response;
    if (type.startsWith("application/grpc-web")) return { ...response, body: inLastFrame(body, limits) };
    if (trailer) return { ...response, body: inTrailer(body, trailer, limits) };
    return status === 200 || header.has("content-encoding") ? response : inJson(response, header, body, limits);
  };
  return Object.assign(restating, handler);
}

function restate(error: ConnectError | undefined, limits: Limits): ConnectError | undefined {
  if (error?.code === Code.Internal && /^(parse binary|decompression failed)/.test(error.rawMessage)) {
    return new ConnectError(error.rawMessage.replace("parse binary: ", ""), Code.InvalidArgument);
  }
  if (error?.code === Code.ResourceExhausted && error.rawMessage.includes("readMaxBytes")) return tooLarge(limits);
  return undefined;
}

async function inJson(
  response: UniversalServerResponse,
  header: Headers,
  body: AsyncIterable<Uint8Array>,
  limits: Limits,
): Promise<UniversalServerResponse> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  const error = restate(errorFromJsonBytes(Buffer.concat(chunks), undefined, new ConnectError("")), limits);
  if (!error) return { ...response, body: createAsyncIterable(chunks) };
  const bytes = errorToJsonBytes(error, undefined);
  header.set("content-length", String(bytes.length));
  return { status: codeToHttpStatus(error.code), header, body: createAsyncIterable([bytes]) };
}

async function* inTrailer(
  body: AsyncIterable<Uint8Array>,
  trailer: Headers,
  limits: Limits,
): AsyncIterable<Uint8Array> {
  yield* body;
  const error = restate(findTrailerError(trailer), limits);
  if (error) setTrailerStatus(trailer, error);
}

async function* inLastFrame(frames: AsyncIterable<Uint8Array>, limits: Limits): AsyncIterable<Uint8Array> {
  const prefixBytes = 5;
  for await (const frame of frames) {
    const trailer = frame[0] === trailerFlag ? trailerParse(frame.subarray(prefixBytes)) : undefined;
    const error = trailer && restate(findTrailerError(trailer), limits);
    yield error ? encodeEnvelope(trailerFlag, trailerSerialize(setTrailerStatus(trailer, error))) : frame;
  }
}
