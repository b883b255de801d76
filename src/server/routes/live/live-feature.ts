import type { HandlerContext } from "@connectrpc/connect";
import { LiveService, type PinRequest, type UnpinRequest } from "../../../../gen/dsrpc/v1/live_service_pb.ts";
import { type ChannelCaller, createGuest } from "../../../live/channel/guest.ts";
import type { PinName } from "../../../live/channel/presence.ts";
import { longestPollMs, poll } from "../../../live/stream/poll.ts";
import {
  channelFromMessage,
  channelMessageToMessage,
  pinToMessage,
  publicationFromMessage,
} from "../../../wire/live/channel-message.ts";
import { eventToMessage } from "../../../wire/live/event-message.ts";
import { refuseUnknownFields } from "../../../wire/malformed.ts";
import { checkedValue } from "../../../wire/value-message.ts";
import { identityOf } from "../../auth/identify-callers.ts";
import { type Feature, service } from "../../feature.ts";
import { repliesOf, streamOpener } from "./open-stream.ts";
import { streamHeaders, subscribeRoute } from "./subscribe-route.ts";

/** `dsrpc.v1.LiveService`: watches, channels and presence. */
export const liveFeature: Feature = (server) => {
  const { live, options, metrics } = server;
  const { streams } = live;
  metrics.add([
    { name: "dsrpc_live_streams", help: "Open streams and polls", read: () => streams.size },
    { name: "dsrpc_live_subscriptions", help: "Their watches and channels", read: () => streams.subscriptionCount },
    {
      name: "dsrpc_feed_lag_seconds",
      help: "How far watches may be behind the database",
      read: () => streams.lagMs / 1000,
    },
  ]);
  const openStream = streamOpener(server);
  const liveService = service(LiveService, {
    async *subscribe(message, context) {
      const { outbox, format } = openStream(message, identityOf(context), context.signal);
      for (const [name, value] of Object.entries(streamHeaders)) context.responseHeader.set(name, value);
      for await (const events of repliesOf(outbox)) yield { events: events.map((one) => eventToMessage(one, format)) };
    },
    async poll(message, context) {
      const { outbox, subscriptions, format } = openStream(message, identityOf(context), context.signal);
      try {
        const events = await poll(outbox, subscriptions, message.waitMs ?? longestPollMs);
        return { events: events.map((event) => eventToMessage(event, format)) };
      } finally {
        outbox.end(undefined);
      }
    },
    async publish(message, context) {
      const publication = publicationFromMessage(message, "request");
      const { messageId, sequences } = await live.publisher.publish(publication, callerOf(context));
      return { messageId, sequences: sequences.map(BigInt) };
    },
    async history(message, context) {
      refuseUnknownFields(message, "The request");
      const range = { before: Number(message.before) || undefined, limit: message.limit || undefined };
      const channel = channelFromMessage(message.channel, "channel");
      const { messages, hasMore } = await live.channels.history(channel, range, callerOf(context));
      return { messages: messages.map(channelMessageToMessage), hasMore };
    },
    async pin(message, context) {
      const data = checkedValue(message.data, "data") ?? null;
      return { pin: pinToMessage(await live.presence.pin(pinNameOf(message), data, callerOf(context))) };
    },
    async unpin(message, context) {
      await live.presence.unpin(pinNameOf(message), callerOf(context));
      return {};
    },
    createGuest,
    async claimGuest(message, context) {
      refuseUnknownFields(message, "The request");
      return { messageCount: await live.channels.claimGuest(message.guestToken, callerOf(context)) };
    },
  });
  // Only Connect's own adapter can run interceptors.
  return { services: [liveService], routes: options.interceptors?.length ? [] : [subscribeRoute(openStream, server)] };
};

function callerOf(context: HandlerContext): ChannelCaller {
  return identityOf(context).caller;
}

function pinNameOf(message: PinRequest | UnpinRequest): PinName {
  refuseUnknownFields(message, "The request");
  const { instanceId, messageId } = message;
  return { instanceId, messageId, channel: channelFromMessage(message.channel, "channel") };
}
