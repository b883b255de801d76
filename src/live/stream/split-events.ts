import type { Changes, LiveEvent } from "../../model/live/live-event.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { eventSize, sizeOf } from "./event-size.ts";

/** Far below the 4 MiB that gRPC clients take by default, even where every character is three bytes. */
const replyBytes = 512 * 1024;

/** Splits events into replies of bounded size. Watches' cursors go in the last, so no transaction shows in part. */
export function* splitEvents(events: readonly LiveEvent[]): Generator<readonly LiveEvent[]> {
  if (events.reduce((sum, event) => sum + eventSize(event), 0) <= replyBytes) return yield events;
  const cursors = new Map<string, string>();
  let reply: LiveEvent[] = [];
  let bytes = 0;
  for (const event of events) {
    const { subscriptionId, cursor, changes } = event;
    const isHeld = changes !== undefined || (cursors.has(subscriptionId) && !event.error);
    const isWatch = isHeld && cursor !== undefined;
    if (isWatch) cursors.set(subscriptionId, cursor);
    if (event.error) cursors.delete(subscriptionId);
    const parts = !isWatch
      ? [event]
      : changes
        ? splitChanges(changes).map((part) => ({ subscriptionId, changes: part }))
        : [];
    for (const part of parts) {
      const size = eventSize(part);
      if (bytes > 0 && bytes + size > replyBytes) {
        yield reply;
        reply = [];
        bytes = 0;
      }
      reply.push(part);
      bytes += size;
    }
  }
  yield [...reply, ...[...cursors].map(([subscriptionId, cursor]) => ({ subscriptionId, cursor }))];
}

function splitChanges({ reset, keyFields, removed, upserted, order, totalRows }: Changes): Changes[] {
  const parts: Changes[] = [
    ...chunks(removed).map((chunk) => ({ removed: chunk, upserted: [] })),
    ...chunks(upserted).map((chunk) => ({ removed: [], upserted: chunk })),
  ];
  if (parts.length === 0) parts.push({ removed, upserted });
  return parts.map((part, index) => ({
    ...part,
    ...(index === 0 && { reset, keyFields }),
    ...(index === parts.length - 1 && { order, totalRows }),
  }));
}

function chunks(records: readonly DSRecord[]): DSRecord[][] {
  const all: DSRecord[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const record of records) {
    const size = sizeOf(record);
    if (bytes + size > replyBytes) {
      all.push([]);
      bytes = 0;
    }
    all.at(-1)?.push(record);
    bytes += size;
  }
  return all;
}
