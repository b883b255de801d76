import type { CallError } from "../../model/errors.ts";
import type { ChannelMessage } from "../../model/live/channel.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";

export interface BusMessage extends ChannelMessage {
  /** Keeps apart the message ids of senders who have the same id in different tenants. Subscribers do not see it. */
  readonly origin?: string;
}

/** Carries transient messages to every node, this one included. */
export interface TransientBus {
  send(channel: AuthorizedChannel, message: BusMessage): Promise<void>;
  /**
   * Once `ready` has resolved, the channel's messages go to `onMessage`, until the bus withdraws the subscription and
   * calls `onRefused`. A node listens once per channel.
   */
  listen(
    channel: AuthorizedChannel,
    onMessage: (message: BusMessage) => void,
    onRefused: (error: CallError) => void,
  ): BusSubscription;
  wake(): void;
  close(): Promise<void>;
}

export interface BusSubscription {
  readonly ready: Promise<void>;
  stop(): void;
}
