import type { Channel, HistoryOptions, HistoryPage, Publication, Published } from "../../model/live/channel.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Subscriptions } from "../../model/live/subscription.ts";
import type { Queue } from "../../model/request.ts";
import type { QueueResult } from "../../model/response.ts";
import type { Value } from "../../model/values/value.ts";

/** One sending of a call. */
export interface Attempt {
  readonly token?: string;
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
}

export interface PinAddress {
  readonly instanceId: string;
  readonly channel: Channel;
  readonly messageId: string;
}

/** Carries calls to a server, or to an engine in the same process. It fails only with a `CallFailedError`. */
export interface Transport {
  execute(queue: Queue, attempt: Attempt): Promise<QueueResult>;
  subscribe(subscriptions: Subscriptions, attempt: Attempt): AsyncIterable<readonly LiveEvent[]>;
  poll(subscriptions: Subscriptions, waitMs: number, attempt: Attempt): Promise<readonly LiveEvent[]>;
  publish(publication: Publication, attempt: Attempt): Promise<Published>;
  history(channel: Channel, options: HistoryOptions, attempt: Attempt): Promise<HistoryPage>;
  pin(address: PinAddress, data: Value, attempt: Attempt): Promise<unknown>;
  unpin(address: PinAddress, attempt: Attempt): Promise<unknown>;
}
