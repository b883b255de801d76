import type { Live } from "../../../live/open-live.ts";
import { type Actor, callerFor } from "../../../model/caller.ts";
import type { Channel, HistoryOptions, HistoryPage, Publication, Published } from "../../../model/live/channel.ts";
import type { LiveEvent } from "../../../model/live/live-event.ts";
import type { Subscription, Subscriptions } from "../../../model/live/subscription.ts";

interface ActorOption {
  /** The default is the server, which no access rule binds. */
  readonly as?: Actor;
}

type SubscribeOptions = ActorOption &
  Pick<Subscriptions, "timeZone" | "firstDayOfWeek"> & { readonly signal?: AbortSignal };

export interface LiveMethods {
  /** Sends a message to one or several channels. */
  publish(publication: Publication, options?: ActorOption): Promise<Published>;
  /** Follows watches and channels in this process, until the loop is left, the signal aborts or the server closes. */
  subscribe(subscriptions: readonly Subscription[], options?: SubscribeOptions): AsyncIterable<LiveEvent>;
  /** Reads a channel's stored messages, from the latest backwards. */
  history(channel: Channel | string, options?: ActorOption & HistoryOptions): Promise<HistoryPage>;
}

const idleMs = 60_000;

export function liveMethods(live: Live): LiveMethods {
  return {
    publish: (publication, { as = "server" } = {}) => live.publisher.publish(publication, callerFor(as)),
    history: (channel, { as = "server", ...options } = {}) => live.channels.history(channel, options, callerFor(as)),
    async *subscribe(subscriptions, { as = "server", signal, ...calendar } = {}) {
      if (signal?.aborted) return;
      const outbox = live.streams.open({ ...calendar, subscriptions }, callerFor(as));
      const stop = (): void => outbox.end(signal?.reason);
      signal?.addEventListener("abort", stop);
      try {
        // Subscribers share their events, so code that may change one gets a copy.
        for (;;) yield* structuredClone(await outbox.take(idleMs));
      } catch (error) {
        if (!signal?.aborted && error !== live.closing.reason) throw error;
      } finally {
        signal?.removeEventListener("abort", stop);
        stop();
      }
    },
  };
}
