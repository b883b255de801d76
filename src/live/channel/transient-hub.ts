import { LRUCache } from "lru-cache";
import type { ChannelMessage } from "../../model/live/channel.ts";
import type { Outbox } from "../stream/outbox.ts";
import type { OpenChannel } from "./channel-rules.ts";
import type { Listening, TransientBus } from "./transient-bus.ts";

type Deliver = (message: ChannelMessage) => void;

/** Listens once to each transient channel, for all of this node's subscribers. */
export class TransientHub {
  readonly #bus: TransientBus;
  readonly #channels = new Map<string, { readonly listening: Listening; readonly subscribers: Set<Deliver> }>();
  /** With nothing stored, a repeat is known only for as long as this remembers the first. */
  readonly #seen = new LRUCache<string, true>({ max: 20_000 });

  constructor(bus: TransientBus) {
    this.#bus = bus;
  }

  /** Resolves once messages are on their way to the outbox. They go on until it ends. */
  async feed(subscriptionId: string, channel: OpenChannel, outbox: Outbox): Promise<void> {
    outbox.signal.throwIfAborted();
    const { listening, subscribers } = this.#channels.get(channel.key) ?? this.#listen(channel);
    const deliver: Deliver = (message) => outbox.push([{ subscriptionId, message }]);
    subscribers.add(deliver);
    outbox.onEnd(() => {
      subscribers.delete(deliver);
      if (subscribers.size > 0) return;
      this.#channels.delete(channel.key);
      listening.stop();
    });
    await listening.ready;
  }

  #listen(channel: OpenChannel): { readonly listening: Listening; readonly subscribers: Set<Deliver> } {
    const subscribers = new Set<Deliver>();
    const listening = this.#bus.listen(channel, (message) => {
      const name = JSON.stringify([channel.key, message.sender, message.messageId]);
      if (this.#seen.has(name)) return;
      this.#seen.set(name, true);
      for (const deliver of subscribers) deliver(message);
    });
    this.#channels.set(channel.key, { listening, subscribers });
    return { listening, subscribers };
  }
}
