import { once } from "node:events";
import type { Writable } from "node:stream";
import { fromBinary, fromJsonString } from "@bufbuild/protobuf";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { endStreamFlag, endStreamToJson } from "@connectrpc/connect/protocol-connect";
import {
  LiveService,
  type SubscribeRequest,
  SubscribeRequestSchema,
} from "../../../../gen/dsrpc/v1/live_service_pb.ts";
import { binaryReadOptions, jsonReadOptions } from "../../../wire/read-options.ts";
import { toConnectError, unreadable } from "../../connect/to-connect-error.ts";
import type { Route, ServerContext } from "../../feature.ts";
import { readBody } from "../../http/read-body.ts";
import { binaryCost, jsonCost, type MessageCost } from "../../traffic/message-cost.ts";
import { type EncodeReply, encodeBinaryReply, encodeJsonReply } from "./encode-reply.ts";
import { type OpenStream, repliesOf } from "./open-stream.ts";

/** They keep nginx, and compressing proxies, from holding events back. */
export const streamHeaders = { "x-accel-buffering": "no", "cache-control": "no-store, no-transform" };

/** How long a client has to read the end of a stream before its connection is closed. */
const lingerMs = 60_000;
const prefixBytes = 5;

interface Encoding {
  parse(bytes: Uint8Array): SubscribeRequest;
  readonly encode: EncodeReply;
  /** Of a message in its frame. */
  readonly cost: MessageCost;
}

const encodings = new Map<string | undefined, Encoding>([
  [
    "application/connect+json",
    {
      parse: (bytes) =>
        fromJsonString(SubscribeRequestSchema, jsonReadOptions.textDecoder.decode(bytes), jsonReadOptions),
      encode: encodeJsonReply,
      cost: inFrame(jsonCost),
    },
  ],
  [
    "application/connect+proto",
    {
      parse: (bytes) => fromBinary(SubscribeRequestSchema, bytes, binaryReadOptions),
      encode: encodeBinaryReply,
      cost: inFrame(binaryCost(SubscribeRequestSchema)),
    },
  ],
]);

/**
 * Serves `Subscribe` in the Connect protocol straight on Node's response. Connect's general adapter would encode each
 * event anew for every subscriber. Whatever does not match here is left to that adapter.
 */
export function subscribeRoute(openStream: OpenStream, { authenticate, limits, log }: ServerContext): Route {
  const methodPath = `/${LiveService.typeName}/${LiveService.method.subscribe.name}`;
  return {
    matches: (path, { method, headers }) =>
      path === methodPath &&
      method === "POST" &&
      encodings.has(headers["content-type"]) &&
      headers["connect-content-encoding"] === undefined,

    // A stream reports a bad token in its last frame, and not by its status.
    isPublic: true,
    isLong: true,

    async handle(call) {
      const { request, response, signal } = call;
      const contentType = String(request.headers["content-type"]);
      const encoding = encodings.get(contentType) as Encoding;
      const output: Writable = response;
      response.writeHead(200, { ...streamHeaders, "content-type": contentType });
      try {
        const message = parse(encoding, await readBody(call, limits, encoding.cost));
        const { outbox, format } = openStream(message, await authenticate(request.headers), signal.real);
        for await (const events of repliesOf(outbox)) {
          const hasRoom = output.write(envelope(encoding.encode(events, format)));
          // Express's compression holds back what is written until it is told not to.
          if ("flush" in output && typeof output.flush === "function") output.flush();
          if (!hasRoom) await once(output, "drain", { signal: outbox.signal }).catch(() => {});
        }
      } catch (error) {
        const end = endStreamToJson(new Headers(), toConnectError(error, signal, log), undefined);
        output.end(encodeEnvelope(endStreamFlag, Buffer.from(JSON.stringify(end))));
        if (signal.aborted) return;
        const linger = setTimeout(() => output.destroy(), lingerMs).unref();
        output.once("close", () => clearTimeout(linger));
      }
    },
  };
}

function inFrame(cost: MessageCost): MessageCost {
  return (body, most) => cost(body.subarray(prefixBytes), most);
}

function parse(encoding: Encoding, body: Uint8Array): SubscribeRequest {
  try {
    const isOneFrame =
      body.length >= prefixBytes && body[0] === 0 && Buffer.from(body).readUInt32BE(1) === body.length - prefixBytes;
    if (!isOneFrame) throw new Error("The body must be one message, after a zero byte and its length in four bytes.");
    return encoding.parse(body.subarray(prefixBytes));
  } catch (error) {
    throw unreadable(error);
  }
}

/** From Node's pool, which is quicker than the new array that `encodeEnvelope` makes. */
function envelope(message: Buffer): Buffer {
  const frame = Buffer.allocUnsafe(prefixBytes + message.length);
  frame[0] = 0;
  frame.writeUInt32BE(message.length, 1);
  message.copy(frame, prefixBytes);
  return frame;
}
