import type { Value } from "../values/value.ts";

/** Where messages and pins go. Each combination of these is a channel of its own. */
export interface Channel {
  readonly name: string;
  /** The id of the only user or guest who may subscribe and read the history. */
  readonly readableOnlyBy?: string;
  /** The id of the only user or guest who may publish and pin. */
  readonly writableOnlyBy?: string;
  /** For server code: whose `perTenant` channel is meant. The default is the caller's tenant, and a user has no other. */
  readonly tenant?: string;
}

/** A message to send. A channel can be given by its name alone. */
export interface Publication {
  readonly channels: readonly (Channel | string)[];
  /** A channel takes one message with this id from this sender, however often it is sent. */
  readonly messageId?: string;
  readonly data: Value;
}

export interface Published {
  readonly messageId: string;
  /** The message's `sequence` in each of the channels, in their order. */
  readonly sequences: readonly number[];
}

/** A message as a channel holds it. Pins have the same shape. */
export interface ChannelMessage {
  /** A message's place in its channel, from 1, or 0 in a transient one. A pin's tells it from the channel's others. */
  readonly sequence: number;
  readonly messageId: string;
  /** The user's or guest's id. Absent for server code and for an anonymous caller. */
  readonly sender?: string;
  /** A datetime value. */
  readonly createTime: string;
  readonly data: Value;
}

export interface HistoryOptions {
  /** Only messages with a lower `sequence`. The default is the latest. */
  readonly before?: number;
  /** The default is 100, and the most is 1,000. */
  readonly limit?: number;
}

export interface HistoryPage {
  /** The oldest first. */
  readonly messages: readonly ChannelMessage[];
  /** There are older ones. */
  readonly hasMore: boolean;
}

export function channelOf(channel: Channel | string): Channel {
  return typeof channel === "string" ? { name: channel } : channel;
}

/** The request header that carries a guest's token. */
export const guestHeader = "dsrpc-guest";
