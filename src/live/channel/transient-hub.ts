import { LRUCache } from "lru-cache";
import type { CallError } from "../../model/errors.ts";
import type { ChannelMessage } from "../../model/live/channel.ts";
import type { Outbox } from "../stream/outbox.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";
import type { BusMessage, BusSubscription, TransientBus } from "./transient-bus.ts";

interface Subscriber {
  readonly deliver: (message: ChannelMessage) => void;
  onRefused?: (error: CallError) => void;
}

interface Listener {
  readonly subscription: BusSubscription;
  readonly subscribers: Set<Subscriber>;
  refusal?: CallError;
}

/** Listens once to each transient channel, for all of this node's subscribers. */
export class TransientHub {
  readonly #bus: TransientBus;
  readonly #listeners = new Map<string, Listener>();
  /** Transient messages are not stored, so a duplicate is detected only while the first is in this cache. */
  readonly #seen = new LRUCache<string, true>({ max: 20_000 });

  constructor(bus: TransientBus) {
    this.#bus = bus;
  }

  /**
   * Resolves once messages are on their way to the outbox. Delivery continues until the outbox ends, or until the bus
   * takes the subscription away, which `onRefused` is told.
   */
  async subscribe(
    subscriptionId: string,
    channel: AuthorizedChannel,
    outbox: Outbox,
    onRefused: Subscriber["onRefused"],
  ): Promise<void> {
    outbox.signal.throwIfAborted();
    const listener = this.#listeners.get(channel.key) ?? this.#listen(channel);
    const subscriber: Subscriber = { deliver: (message) => outbox.push([{ subscriptionId, message }]) };
    listener.subscribers.add(subscriber);
    outbox.onEnd(() => {
      listener.subscribers.delete(subscriber);
      if (listener.subscribers.size === 0) this.#stop(channel, listener);
    });
    await listener.subscription.ready;
    if (listener.refusal) throw listener.refusal;
    subscriber.onRefused = onRefused;
  }

  #listen(channel: AuthorizedChannel): Listener {
    const subscribers = new Set<Subscriber>();
    const onMessage = ({ origin, ...message }: BusMessage): void => {
      const name = JSON.stringify([channel.key, origin, message.sender, message.messageId]);
      if (this.#seen.has(name)) return;
      this.#seen.set(name, true);
      for (const { deliver } of subscribers) deliver(message);
    };
    const subscription = this.#bus.listen(channel, onMessage, (error) => {
      listener.refusal = error;
      this.#stop(channel, listener);
      for (const { onRefused } of subscribers) onRefused?.(error);
    });
    const listener: Listener = { subscription, subscribers };
    this.#listeners.set(channel.key, listener);
    // A stream outlives a subscription that failed. The next subscriber must ask the bus anew.
    subscription.ready.catch(() => this.#stop(channel, listener));
    return listener;
  }

  #stop({ key }: AuthorizedChannel, listener: Listener): void {
    if (this.#listeners.get(key) !== listener) return;
    this.#listeners.delete(key);
    listener.subscription.stop();
  }
}
