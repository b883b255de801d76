import { DataService } from "../../../gen/dsrpc/v1/data_service_pb.ts";
import { LiveService } from "../../../gen/dsrpc/v1/live_service_pb.ts";
import { channelMessageFromMessage, channelToMessage, publicationToMessage } from "../../wire/live/channel-message.ts";
import { eventFromMessage } from "../../wire/live/event-message.ts";
import { subscriptionsToMessage } from "../../wire/live/subscription-message.ts";
import { queueToMessage } from "../../wire/queue-message.ts";
import { resultFromMessage } from "../../wire/result-message.ts";
import { valueToMessage } from "../../wire/value-message.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Transport } from "./transport.ts";

export function connectTransport(endpoint: Endpoint): Transport {
  const live = LiveService.method;
  return {
    async execute(queue, attempt) {
      return resultFromMessage(
        await endpoint.unary(DataService.method.execute, queueToMessage(queue, "table"), attempt),
      );
    },
    async *subscribe(subscriptions, attempt) {
      const replies = endpoint.stream(live.subscribe, subscriptionsToMessage(subscriptions, "table"), attempt);
      for await (const { events } of replies) yield events.map(eventFromMessage);
    },
    async poll(subscriptions, waitMs, attempt) {
      const message = { ...subscriptionsToMessage(subscriptions, "table"), waitMs };
      return (await endpoint.unary(live.poll, message, attempt)).events.map(eventFromMessage);
    },
    async publish(publication, attempt) {
      const { channels, messageId, data } = publicationToMessage(publication);
      const reply = await endpoint.unary(live.publish, { channels, messageId, data }, attempt);
      return { messageId: reply.messageId, sequences: reply.sequences.map(Number) };
    },
    async history(channel, { before = 0, limit }, attempt) {
      const message = { channel: channelToMessage(channel), before: BigInt(before), limit };
      const { messages, hasMore } = await endpoint.unary(live.history, message, attempt);
      return { messages: messages.map(channelMessageFromMessage), hasMore };
    },
    pin: (address, data, attempt) =>
      endpoint.unary(
        live.pin,
        { ...address, channel: channelToMessage(address.channel), data: valueToMessage(data) },
        attempt,
      ),
    unpin: (address, attempt) =>
      endpoint.unary(live.unpin, { ...address, channel: channelToMessage(address.channel) }, attempt),
  };
}
