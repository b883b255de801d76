import {
  type Channel as ChannelAddress,
  channelOf,
  type HistoryOptions,
  type ChannelMessage as UntypedMessage,
} from "../../model/live/channel.ts";
import type { Value } from "../../model/values/value.ts";
import type { Core } from "../calls/core.ts";
import { randomId } from "../calls/random-id.ts";
import { sendWithRetries } from "../calls/send-with-retries.ts";
import type { CallOptions } from "../client-options.ts";
import type { ClientError } from "../errors.ts";
import { toValue } from "../requests/to-value.ts";
import { notify, type Store } from "../store.ts";
import type { LiveConnection } from "./live-connection.ts";
import { createPin, type Pin, watchPins } from "./pins.ts";

/** A message or a pin. */
export interface ChannelMessage<T = Value> extends Omit<UntypedMessage, "data"> {
  readonly data: T;
}

export interface SubscribeOptions {
  /** How many of the latest stored messages to start with. */
  readonly last?: number;
  /** The client was away for so long that messages may have been missed, or now reads another tenant's channel. */
  readonly onGap?: () => void;
  /** The server has ended the subscription. It starts afresh at the next login. */
  readonly onError?: (error: ClientError) => void;
  /** From here on no message is missed. */
  readonly onReady?: () => void;
}

type CallControls = Pick<CallOptions, "signal" | "timeoutMs">;

export interface Channel<T = Value, Pinned = Value> {
  /** Calls the listener once for each message, in order, until the function that it returns is called. */
  subscribe(listener: (message: ChannelMessage<T>) => void, options?: SubscribeOptions): () => void;
  publish(
    data: T,
    options?: CallControls & { readonly messageId?: string },
  ): Promise<{ messageId: string; sequence: number }>;
  /** A page of stored messages, the oldest first. */
  history(
    options?: HistoryOptions & CallControls,
  ): Promise<{ messages: readonly ChannelMessage<T>[]; hasMore: boolean }>;
  /** Puts up a value that stands for as long as this client is connected. */
  pin(data: Pinned): Promise<Pin<Pinned>>;
  /** The pins that stand, everybody's. */
  readonly pins: Store<readonly ChannelMessage<Pinned>[]>;
}

export function createChannel<T, Pinned>(
  core: Core,
  live: LiveConnection,
  address: ChannelAddress | string,
): Channel<T, Pinned> {
  const channel = channelOf(address);
  const { transport } = core;
  const untyped: Channel = {
    subscribe: (listener, options = {}) => subscribeToMessages(core, live, channel, listener, options),
    async publish(data, { messageId = randomId(), ...call } = {}) {
      const publication = { channels: [channel], messageId, data: toValue(data, "data") };
      const sending = sendWithRetries(core, (attempt) => transport.publish(publication, attempt), {
        ...call,
        writes: true,
      });
      return { messageId, sequence: (await core.track(sending)).sequences[0] ?? 0 };
    },
    history: (options = {}) =>
      core.track(sendWithRetries(core, (attempt) => transport.history(channel, options, attempt), options)),
    pin: (data) => createPin(core, live, channel, data),
    pins: watchPins(core, live, channel),
  };
  return untyped as Channel<never, never> as Channel<T, Pinned>;
}

function subscribeToMessages(
  { session }: Core,
  live: LiveConnection,
  channel: ChannelAddress,
  listener: (message: ChannelMessage) => void,
  { last = 0, onGap, onError, onReady }: SubscribeOptions,
): () => void {
  // Starting afresh brings the last messages again.
  const seen = new Set<string>();
  let { user } = session;
  let ready = false;
  return live.subscribe({
    target: { channel, last },
    apply([event]) {
      const { message, changes, pin, unpin } = event ?? {};
      if (changes?.reset) {
        if (user !== session.user) seen.clear();
        ({ user } = session);
        notify(onGap, undefined);
      }
      if (!ready && !message && !pin && !unpin) {
        ready = true;
        notify(onReady, undefined);
      }
      if (!message) return;
      // The time tells apart the messages of two tenants, which can have all else in common.
      const name = JSON.stringify([message.sequence || message.sender, message.messageId, message.createTime]);
      if (seen.has(name)) return;
      if (seen.add(name).size > last + 1000) seen.delete(seen.values().next().value as string);
      notify(listener, message);
    },
    fail: (error) => notify(onError, error),
  });
}
