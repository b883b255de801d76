import { LRUCache } from "lru-cache";
import type { ChannelMessage } from "../../model/live/channel.ts";
import type { Outbox } from "../stream/outbox.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";
import type { BusSubscription, TransientBus } from "./transient-bus.ts";

type Deliver = (message: ChannelMessage) => void;

/** Listens once to each transient channel, for all of this node's subscribers. */
export class TransientHub {
  readonly #bus: TransientBus;
  readonly #channels = new Map<
    string,
    { readonly subscription: BusSubscription; readonly subscribers: Set<Deliver> }
  >();
  /** Transient messages are not stored, so a duplicate is detected only while the first is in this cache. */
  readonly #seen = new LRUCache<string, true>({ max: 20_000 });

  constructor(bus: TransientBus) {
    this.#bus = bus;
  }

  /** Resolves once messages are on their way to the outbox. Delivery continues until the outbox ends. */
  async subscribe(subscriptionId: string, channel: AuthorizedChannel, outbox: Outbox): Promise<void> {
    outbox.signal.throwIfAborted();
    const { subscription, subscribers } = this.#channels.get(channel.key) ?? this.#listen(channel);
    const deliver: Deliver = (message) => outbox.push([{ subscriptionId, message }]);
    subscribers.add(deliver);
    outbox.onEnd(() => {
      subscribers.delete(deliver);
      if (subscribers.size > 0) return;
      this.#channels.delete(channel.key);
      subscription.stop();
    });
    await subscription.ready;
  }

  #listen(channel: AuthorizedChannel): { readonly subscription: BusSubscription; readonly subscribers: Set<Deliver> } {
    const subscribers = new Set<Deliver>();
    const subscription = this.#bus.listen(channel, ({ origin, ...message }) => {
      const name = JSON.stringify([channel.key, origin, message.sender, message.messageId]);
      if (this.#seen.has(name)) return;
      this.#seen.set(name, true);
      for (const deliver of subscribers) deliver(message);
    });
    this.#channels.set(channel.key, { subscription, subscribers });
    return { subscription, subscribers };
  }
}
