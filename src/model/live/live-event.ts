import type { Reason } from "../reasons.ts";
import type { Status } from "../response.ts";
import type { DSRecord } from "../values/value.ts";
import type { ChannelMessage } from "./channel.ts";

/** Something that happened to one subscription. It has at most one of `changes`, `message`, `pin`, `unpin`, `error`. */
export interface LiveEvent {
  readonly subscriptionId: string;
  /**
   * Where to go on from. A watch's events without one are parts of a larger change: hold them until a cursor comes.
   * A subscription has caught up at its first event that has a cursor and is neither a message, a pin nor an unpin.
   */
  readonly cursor?: string;
  /** A channel gets only a `reset`, when its cursor cannot be honoured. It then starts afresh. */
  readonly changes?: Changes;
  readonly message?: ChannelMessage;
  readonly pin?: ChannelMessage;
  readonly unpin?: ChannelMessage;
  /** The subscription has ended. The others go on. */
  readonly error?: { readonly status: Status; readonly reason?: Reason; readonly message: string };
}

/** How a watch's rows changed, netted for each key. Apply `reset`, then `removed`, then `upserted`, then `order`. */
export interface Changes {
  /** Forget all rows. */
  readonly reset?: boolean;
  /** With `reset`, the fields that tell rows apart. An aggregate with no `groupBy` has none, and one row. */
  readonly keyFields?: readonly string[];
  /** The keys of rows that have left. */
  readonly removed: readonly DSRecord[];
  /** Rows that are new or have changed, whole. */
  readonly upserted: readonly DSRecord[];
  /** For a sorted or windowed watch, the keys of all its rows, in order. Absent when the order is as it was. */
  readonly order?: readonly DSRecord[];
  /** For a sorted or windowed watch, how many rows match, inside the window and out. */
  readonly totalRows?: number;
}
