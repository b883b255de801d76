import type { LiveEvent } from "../../model/live/live-event.ts";
import type { ChannelSubscription, WatchSubscription } from "../../model/live/subscription.ts";
import type { ClientError } from "../errors.ts";

/** One subscription's end of the shared stream. */
export interface Follower {
  readonly target: Pick<WatchSubscription, "watch"> | Pick<ChannelSubscription, "channel" | "last">;
  /** Where to go on from. The connection keeps it. */
  cursor?: string;
  /** Takes events up to and including one with a cursor, so never part of a change. */
  apply(events: readonly LiveEvent[]): void;
  /** The connection is lost, and will be made again. */
  interrupt?(): void;
  /** The server has ended the subscription. It starts afresh at the next login. */
  fail(error: ClientError): void;
}
