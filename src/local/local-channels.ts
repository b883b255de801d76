import { type Channel, type ChannelMessage, channelOf, type Publication } from "../model/live/channel.ts";
import { datetimeOf } from "../model/values/datetime.ts";
import type { Value } from "../model/values/value.ts";

interface ChannelState {
  readonly messages: ChannelMessage[];
  /** By `messageId`. */
  readonly pins: Map<string, ChannelMessage>;
}

/** The channels of one local client. Their history lasts as long as it does. */
export class LocalChannels {
  readonly #states = new Map<string, ChannelState>();
  readonly #sender: string | undefined;
  #lastId = 0;

  constructor(sender: string | undefined) {
    this.#sender = sender;
  }

  stateOf(channel: Channel | string): ChannelState {
    const { name, readableOnlyBy, writableOnlyBy } = channelOf(channel);
    const key = JSON.stringify([name, readableOnlyBy, writableOnlyBy]);
    const state = this.#states.get(key) ?? { messages: [], pins: new Map() };
    this.#states.set(key, state);
    return state;
  }

  publish({ channels, messageId = `local-${++this.#lastId}`, data }: Publication): {
    messageId: string;
    sequences: number[];
  } {
    const sequences = channels.map((channel) => {
      const { messages } = this.stateOf(channel);
      const earlier = messages.find((message) => message.messageId === messageId);
      return earlier?.sequence ?? messages.push(this.#message(messages.length + 1, messageId, data));
    });
    return { messageId, sequences };
  }

  pin(channel: Channel, messageId: string, data: Value): void {
    this.stateOf(channel).pins.set(messageId, this.#message(++this.#lastId, messageId, data));
  }

  #message(sequence: number, messageId: string, data: Value): ChannelMessage {
    return { sequence, messageId, sender: this.#sender, createTime: datetimeOf(Date.now()), data };
  }
}
