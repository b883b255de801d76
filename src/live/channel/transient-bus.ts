import type { ChannelMessage } from "../../model/live/channel.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";

/** Carries transient messages to every node, this one included. */
export interface TransientBus {
  send(channel: AuthorizedChannel, message: ChannelMessage): Promise<void>;
  /** Once `ready` has resolved, the channel's messages go to `onMessage`. A node listens once per channel. */
  listen(channel: AuthorizedChannel, onMessage: (message: ChannelMessage) => void): BusSubscription;
  wake(): void;
  close(): Promise<void>;
}

export interface BusSubscription {
  readonly ready: Promise<void>;
  stop(): void;
}
