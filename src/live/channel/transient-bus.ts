import type { ChannelMessage } from "../../model/live/channel.ts";
import type { OpenChannel } from "./channel-rules.ts";

/** Carries transient messages to every node, this one included. */
export interface TransientBus {
  send(channel: OpenChannel, message: ChannelMessage): Promise<void>;
  /** Once `ready` has resolved, what is sent to the channel comes to `onMessage`. A node listens once to each. */
  listen(channel: OpenChannel, onMessage: (message: ChannelMessage) => void): Listening;
  wake(): void;
  close(): Promise<void>;
}

export interface Listening {
  readonly ready: Promise<void>;
  stop(): void;
}
