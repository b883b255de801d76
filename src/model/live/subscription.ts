import type { DSRequest } from "../request.ts";
import type { Channel } from "./channel.ts";

/** All that one stream follows. */
export interface Subscriptions {
  /** A random id that a client keeps for as long as it runs. Its pins stand while a stream with this id is open. */
  readonly instanceId?: string;
  readonly subscriptions: readonly Subscription[];
  /** The IANA zone in which relative dates are resolved. The default is UTC. */
  readonly timeZone?: string;
  /** 0 is Sunday, the default. */
  readonly firstDayOfWeek?: number;
}

export type Subscription = WatchSubscription | ChannelSubscription;

export interface WatchSubscription {
  /** Names it in its events. */
  readonly id: string;
  /** A fetch. */
  readonly watch: Omit<DSRequest, "operationType"> & Partial<Pick<DSRequest, "operationType">>;
  /** The last cursor that was received, to go on from there. */
  readonly cursor?: string;
}

export interface ChannelSubscription {
  /** Names it in its events. */
  readonly id: string;
  readonly channel: Channel | string;
  /** The last cursor that was received, to go on from there. */
  readonly cursor?: string;
  /** How many of the latest messages to start with, when there is no cursor to go on from. */
  readonly last?: number;
}
