import { createGunzip } from "node:zlib";
import { Code, ConnectError } from "@connectrpc/connect";
import { compressedFlag, type UniversalHandler, type UniversalHandlerFn } from "@connectrpc/connect/protocol";
import { CallError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { slicesOf } from "../http/send-reply.ts";
import type { CallTracker } from "../observability/call-tracker.ts";
import { type Intake, MessageBuffer } from "../traffic/intake.ts";
import { binaryCost, jsonCost, type MessageCost } from "../traffic/message-cost.ts";

type Bytes = AsyncIterable<Uint8Array>;

interface Reading {
  readonly intake: Intake;
  readonly limits: Limits;
  readonly cost: MessageCost;
  readonly isGzip: boolean;
}

const prefixBytes = 5;
/** The connection takes such a reply at once. */
const smallReplyBytes = 16 * 1024;

/**
 * Connect unpacks and parses a message with no hook in between. So each is gathered and unpacked here, where it can be
 * counted and refused, and Connect gets it whole and plain. What is malformed is passed on, for Connect to refuse.
 */
export function meterMessages(handler: UniversalHandler, limits: Limits, tracker: CallTracker): UniversalHandler {
  const binary = binaryCost(handler.method.input);
  const metering: UniversalHandlerFn = async (request) => {
    const { header } = request;
    const intake = tracker.intakeOf(header);
    const type = header.get("content-type")?.toLowerCase() ?? "";
    const isGrpc = type.startsWith("application/grpc");
    const isFramed = isGrpc || type.startsWith("application/connect");
    const encoding = isGrpc ? "grpc-encoding" : isFramed ? "connect-content-encoding" : "content-encoding";
    const isGzip = header.get(encoding) === "gzip";
    const reading = { intake, limits, isGzip, cost: type.includes("json") ? jsonCost : binary };
    const given = request.httpVersion.startsWith("1") ? discardingRest(request.body as Bytes) : (request.body as Bytes);
    const body = isFramed ? frames(given, reading) : whole(given, Number(header.get("content-length")), reading);
    if (isGzip && !isFramed) {
      // Connect answers as it was asked, unless it is told otherwise.
      if (!header.has("accept-encoding")) header.set("accept-encoding", "gzip");
      header.delete("content-encoding");
      header.delete("content-length");
    }
    const response = await handler({ ...request, body: withConnectErrors(body, header, tracker) });
    const memory = handler.method.methodKind === "server_streaming" ? undefined : intake.memory;
    const isSmall = Number(response.header?.get("content-length") ?? Number.POSITIVE_INFINITY) <= smallReplyBytes;
    return response.body && !isSmall ? { ...response, body: inSlices(response.body, memory) } : response;
  };
  return Object.assign(metering, handler);
}

/** Leaving an HTTP/1.1 request half read would stall its connection, and the caller's next call on it. */
function discardingRest(body: Bytes): Bytes {
  const pieces = body[Symbol.asyncIterator]();
  const discard = async (): Promise<void> => {
    while (!(await pieces.next()).done);
  };
  const iterator: AsyncIterator<Uint8Array> = {
    next: () => pieces.next(),
    async return() {
      discard().catch(() => {});
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

async function* whole(body: Bytes, stated: number, reading: Reading): Bytes {
  const message = new MessageBuffer(reading.intake, reading.limits, stated);
  for await (const piece of body) message.add(piece);
  yield reading.isGzip ? await unpack(message, reading) : message.finish(reading.cost);
}

/** Each frame is a byte of flags, a length in four bytes, and a message. */
async function* frames(body: Bytes, reading: Reading): Bytes {
  const { intake, limits, cost, isGzip } = reading;
  let prefix = Buffer.alloc(0);
  let message: MessageBuffer | undefined;
  let lastCost = 0;
  for await (let rest of body) {
    while (rest.length > 0) {
      if (!message) {
        const missing = prefixBytes - prefix.length;
        prefix = Buffer.concat([prefix, rest.subarray(0, missing)]);
        rest = rest.subarray(missing);
        if (prefix.length < prefixBytes) break;
        // A method is done with one message by the time it asks for the next.
        intake.memory.give(lastCost);
        message = new MessageBuffer(intake, limits, prefix.readUInt32BE(1));
      }
      const missing = prefix.readUInt32BE(1) - message.size;
      message.add(rest.subarray(0, missing));
      if (rest.length < missing) break;
      rest = rest.subarray(missing);

      const flags = prefix.readUInt8(0);
      const isPacked = isGzip && (flags & compressedFlag) !== 0;
      const noting: MessageCost = (bytes, most) => (lastCost = cost(bytes, most));
      const bytes = isPacked ? await unpack(message, { ...reading, cost: noting }) : message.finish(noting);
      prefix.writeUInt8(isPacked ? flags & ~compressedFlag : flags, 0);
      prefix.writeUInt32BE(bytes.length, 1);
      yield Buffer.concat([prefix, bytes]);
      prefix = Buffer.alloc(0);
      message = undefined;
    }
  }
  if (prefix.length > 0) yield message ? Buffer.concat([prefix, message.finish(({ length }) => length)]) : prefix;
}

async function unpack(message: MessageBuffer, { intake, limits, cost }: Reading): Promise<Uint8Array> {
  const packed = message.finish(({ length }) => length);
  if (packed.length === 0) return packed;
  const plain = new MessageBuffer(intake, limits);
  try {
    for await (const piece of createGunzip({ chunkSize: 64 * 1024 }).end(packed)) plain.add(piece);
  } catch (error) {
    if (error instanceof CallError || error instanceof ConnectError) throw error;
    throw new ConnectError("decompression failed", Code.InvalidArgument, undefined, undefined, error);
  }
  intake.memory.give(packed.length);
  return plain.finish(cost);
}

/** No generator, since each one that a call passes through costs it some microseconds. */
function withConnectErrors(body: Bytes, header: Headers, tracker: CallTracker): Bytes {
  const messages = body[Symbol.asyncIterator]();
  const restate = (error: unknown): never => {
    throw error instanceof CallError ? tracker.refused(header, error) : error;
  };
  const iterator: AsyncIterator<Uint8Array> = {
    next: () => messages.next().catch(restate),
    return: messages.return?.bind(messages),
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

/** A reply counts as no less than its bytes until it has been read. A stream counts its own. */
async function* inSlices(body: Bytes, memory: MemoryAccount | undefined): Bytes {
  for await (const bytes of body) {
    if (memory && bytes.length > memory.inUse) memory.force(bytes.length - memory.inUse);
    for (const slice of slicesOf(bytes)) yield slice;
  }
}
