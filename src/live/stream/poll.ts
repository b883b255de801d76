import type { LiveEvent } from "../../model/live/live-event.ts";
import type { Subscription } from "../../model/live/subscription.ts";
import { eventSize } from "./event-size.ts";
import type { Outbox } from "./outbox.ts";

/** Proxies commonly give up on a silent request after 30 seconds. */
export const longestPollMs = 25_000;
/** How long changes that have come wait for a subscription that has yet to catch up. A lock may be holding it. */
const stragglerMs = 1000;
/** A longer backlog is left for the next poll. */
const enoughBytes = 2 * 1024 * 1024;

/** Takes a stream's events until all its subscriptions have caught up, and waits for a change if none came. */
export async function poll(
  outbox: Outbox,
  subscriptions: readonly Subscription[],
  waitMs: number,
): Promise<LiveEvent[]> {
  const deadline = performance.now() + Math.min(waitMs, longestPollMs);
  const behind = new Set(subscriptions.map(({ id }) => id));
  const events: LiveEvent[] = [];
  const isFirst = subscriptions.some(({ cursor }) => !cursor);
  let hasChanges = false;
  let bytes = 0;
  do {
    const patience = hasChanges ? stragglerMs : longestPollMs;
    const taken = await outbox.take(behind.size > 0 ? patience : deadline - performance.now());
    if (taken.length === 0 && events.length > 0) break;
    for (const event of taken) {
      const { subscriptionId, cursor, changes, error } = event;
      const isInChannel = Boolean(event.message ?? event.pin ?? event.unpin);
      if (error || (cursor && !isInChannel)) behind.delete(subscriptionId);
      hasChanges ||= isInChannel || Boolean(changes ?? error);
      bytes += eventSize(event);
      events.push(event);
    }
  } while (bytes < enoughBytes && (behind.size > 0 || (!isFirst && !hasChanges && performance.now() < deadline)));
  return events;
}
