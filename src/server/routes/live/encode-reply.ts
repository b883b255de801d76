import { toBinary, toJsonString } from "@bufbuild/protobuf";
import { EventSchema } from "../../../../gen/dsrpc/v1/live_event_pb.ts";
import type { LiveEvent } from "../../../model/live/live-event.ts";
import { eventToMessage } from "../../../wire/live/event-message.ts";
import type { RecordFormat } from "../../../wire/queue-message.ts";

/** Writes a `SubscribeResponse`. */
export type EncodeReply = (events: readonly LiveEvent[], format: RecordFormat) => Buffer;

/**
 * Subscribers to the same thing get events that differ only in their id and cursor. So the rest is encoded once, and
 * remembered for as long as any outbox holds it.
 */
function memoizeContent<T>(encode: (event: LiveEvent, format: RecordFormat) => T): typeof encode {
  const caches = { records: new WeakMap<object, T>(), table: new WeakMap<object, T>() };
  return (event, format) => {
    // A pin and its unpin are the same object, and are rare enough to go without.
    const content = event.message ?? event.changes;
    const encoded =
      (content && caches[format].get(content)) ?? encode({ ...event, subscriptionId: "", cursor: "" }, format);
    if (content) caches[format].set(content, encoded);
    return encoded;
  };
}

/** The event's last property, with a comma before it. */
const jsonContent = memoizeContent((event, format) => {
  const json = toJsonString(EventSchema, eventToMessage(event, format));
  return json === "{}" ? "" : `,${json.slice(1, -1)}`;
});

export const encodeJsonReply: EncodeReply = (events, format) => {
  const items = events.map((event) => {
    const cursor = event.cursor ? `,"cursor":${JSON.stringify(event.cursor)}` : "";
    return `{"subscriptionId":${JSON.stringify(event.subscriptionId)}${cursor}${jsonContent(event, format)}}`;
  });
  return Buffer.from(items.length > 0 ? `{"events":[${items.join(",")}]}` : "{}");
};

const binaryContent = memoizeContent((event, format) => toBinary(EventSchema, eventToMessage(event, format)));

/** The tags of length-delimited fields: `events` and `subscription_id` are number 1, and `cursor` is number 2. */
const firstField = 0x0a;
const secondField = 0x12;

export const encodeBinaryReply: EncodeReply = (events, format) => {
  const parts = events.map((event) => {
    const { subscriptionId: id, cursor = "" } = event;
    const content = binaryContent(event, format);
    const idSize = Buffer.byteLength(id);
    // A cursor is ASCII.
    return { id, idSize, cursor, content, size: fieldSize(idSize) + fieldSize(cursor.length) + content.length };
  });
  const bytes = Buffer.allocUnsafe(parts.reduce((sum, { size }) => sum + fieldSize(size), 0));
  let at = 0;
  const begin = (tag: number, size: number): void => {
    bytes[at++] = tag;
    let rest = size;
    for (; rest > 0x7f; rest >>>= 7) bytes[at++] = (rest & 0x7f) | 0x80;
    bytes[at++] = rest;
  };
  for (const { id, idSize, cursor, content, size } of parts) {
    begin(firstField, size);
    begin(firstField, idSize);
    at += bytes.write(id, at);
    begin(secondField, cursor.length);
    at += bytes.write(cursor, at, "latin1");
    bytes.set(content, at);
    at += content.length;
  }
  return bytes;
};

/** A tag, a length in groups of seven bits, and the value. */
function fieldSize(size: number): number {
  return 1 + Math.max(1, Math.ceil((32 - Math.clz32(size)) / 7)) + size;
}
