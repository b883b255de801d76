import { type Channel, type ChannelMessage, channelOf, type Publication } from "../model/live/channel.ts";
import { datetimeOf } from "../model/values/datetime.ts";
import type { Value } from "../model/values/value.ts";

interface Room {
  readonly messages: ChannelMessage[];
  /** By `messageId`. */
  readonly pins: Map<string, ChannelMessage>;
}

/** The channels of one local client. Their history lasts as long as it does. */
export class LocalChannels {
  readonly #rooms = new Map<string, Room>();
  readonly #sender: string | undefined;
  #lastId = 0;

  constructor(sender: string | undefined) {
    this.#sender = sender;
  }

  room(channel: Channel | string): Room {
    const { name, readableOnlyBy, writableOnlyBy } = channelOf(channel);
    const key = JSON.stringify([name, readableOnlyBy, writableOnlyBy]);
    const room = this.#rooms.get(key) ?? { messages: [], pins: new Map() };
    this.#rooms.set(key, room);
    return room;
  }

  publish({ channels, messageId = `local-${++this.#lastId}`, data }: Publication): {
    messageId: string;
    sequences: number[];
  } {
    const sequences = channels.map((channel) => {
      const { messages } = this.room(channel);
      const earlier = messages.find((message) => message.messageId === messageId);
      return earlier?.sequence ?? messages.push(this.#message(messages.length + 1, messageId, data));
    });
    return { messageId, sequences };
  }

  pin(channel: Channel, messageId: string, data: Value): void {
    this.room(channel).pins.set(messageId, this.#message(++this.#lastId, messageId, data));
  }

  #message(sequence: number, messageId: string, data: Value): ChannelMessage {
    return { sequence, messageId, sender: this.#sender, createTime: datetimeOf(Date.now()), data };
  }
}
