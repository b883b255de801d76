import {
  type DescMessage,
  type DescMethodUnary,
  fromBinary,
  fromJsonString,
  type MessageShape,
  toBinary,
  toJsonString,
} from "@bufbuild/protobuf";
import type { Caller } from "../../model/caller.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import { binaryReadOptions, jsonReadOptions } from "../../wire/read-options.ts";
import type { Route } from "../feature.ts";
import { readBody } from "../http/read-body.ts";
import { sendReply } from "../http/send-reply.ts";
import { binaryCost, jsonCost } from "../traffic/message-cost.ts";
import { unreadable } from "./to-connect-error.ts";

/** A method's answer, which is put into only the form that its caller reads. */
export interface Reply<Output extends DescMessage> {
  toMessage(): MessageShape<Output>;
  /** A quicker way to the message's binary form, if there is one. */
  readonly toBytes?: () => Uint8Array<ArrayBuffer>;
}

interface Encoding {
  readonly contentType: string;
  parse<Schema extends DescMessage>(schema: Schema, bytes: Uint8Array): MessageShape<Schema>;
  serialize<Schema extends DescMessage>(schema: Schema, reply: Reply<Schema>): Uint8Array<ArrayBuffer>;
}

const json: Encoding = {
  contentType: "application/json",
  parse: (schema, bytes) => fromJsonString(schema, jsonReadOptions.textDecoder.decode(bytes), jsonReadOptions),
  serialize: (schema, reply) => Buffer.from(toJsonString(schema, reply.toMessage())),
};

const binary: Encoding = {
  contentType: "application/proto",
  parse: (schema, bytes) => fromBinary(schema, bytes, binaryReadOptions),
  serialize: (schema, reply) => reply.toBytes?.() ?? toBinary(schema, reply.toMessage()),
};

const encodings = new Map<string | undefined, Encoding>([
  ["application/json", json],
  ["application/json; charset=utf-8", json],
  ["application/proto", binary],
]);

/**
 * Answers plain unary Connect calls of one method straight from Node's request. Connect's general adapter costs about
 * 170 µs a call, which halves the rate of small ones. Whatever does not match here is left to that adapter.
 */
export function shortPath<Input extends DescMessage, Output extends DescMessage>(
  method: DescMethodUnary<Input, Output>,
  run: (message: MessageShape<Input>, caller: Caller, signal: CallSignal) => Promise<Reply<Output>>,
  limits: Limits,
): Route {
  const methodPath = `/${method.parent.typeName}/${method.name}`;
  const costOfBinary = binaryCost(method.input);
  return {
    matches: (path, { method: verb, headers }) =>
      path === methodPath &&
      verb === "POST" &&
      encodings.has(headers["content-type"]) &&
      headers["content-encoding"] === undefined,

    async handle(call) {
      const { request, response, identity, signal } = call;
      const encoding = encodings.get(request.headers["content-type"]) as Encoding;
      const cost = encoding === json ? jsonCost : costOfBinary;
      const message = parse(encoding, method.input, await readBody(call, limits, cost));
      const reply = await run(message, identity.caller, signal);
      await sendReply(request, response, encoding.contentType, encoding.serialize(method.output, reply));
    },
  };
}

function parse<Schema extends DescMessage>(
  encoding: Encoding,
  schema: Schema,
  bytes: Uint8Array,
): MessageShape<Schema> {
  try {
    return encoding.parse(schema, bytes);
  } catch (error) {
    throw unreadable(error);
  }
}
