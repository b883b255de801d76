import { keyText } from "../client/live/watch.ts";
import type { Engine } from "../engine/engine.ts";
import type { Caller } from "../model/caller.ts";
import type { ChannelMessage } from "../model/live/channel.ts";
import type { LiveEvent } from "../model/live/live-event.ts";
import type { ChannelSubscription, Subscriptions, WatchSubscription } from "../model/live/subscription.ts";
import type { DSResponse } from "../model/response.ts";
import { type DSRecord, pickFields, sameValue } from "../model/values/value.ts";
import type { LocalChannels } from "./local-channels.ts";

/** Gives what has happened to a subscription since it was last called. */
export type Poller = () => Promise<LiveEvent[]> | LiveEvent[];

/** Runs the query again, and tells how its rows differ. */
export function watchPoller(
  engine: Engine,
  caller: Caller,
  { id, watch }: WatchSubscription,
  all: Subscriptions,
): Poller {
  const { timeZone, firstDayOfWeek } = all;
  const primaryKey = engine.catalog.sources.get(watch.dataSource)?.primaryKey.map(({ name }) => name) ?? [];
  const isGrouped = Boolean(watch.groupBy?.length || watch.summaries?.length);
  const keyFields = isGrouped ? (watch.groupBy ?? []) : primaryKey;
  const outputs = watch.outputs?.length ? [...new Set([...watch.outputs, ...keyFields])] : undefined;
  const requests = [{ ...watch, outputs, operationType: "fetch" } as const];
  const byKey = (records: readonly DSRecord[]) =>
    new Map(records.map((record) => [keyText(record, keyFields), record]));
  let last: DSResponse | undefined;

  return async () => {
    const before = last;
    if (!isGrouped && keyFields.length === 0) {
      const message = "A watch needs a primary key.";
      const reason = engine.catalog.sources.has(watch.dataSource) ? "notSupported" : "unknownSource";
      return [{ subscriptionId: id, error: { status: "invalidRequest", reason, message } }];
    }
    last = (await engine.execute({ requests, timeZone, firstDayOfWeek }, caller)).responses[0] as DSResponse;
    const { status, reason, message = status, records, totalRows } = last;
    if (status !== "success") return [{ subscriptionId: id, error: { status, reason: reason ?? status, message } }];
    if (before && before.totalRows === totalRows && sameValue(before.records, records)) return [];

    const [old, fresh] = [byKey(before?.records ?? []), byKey(records)];
    const changes = {
      reset: !before,
      keyFields,
      removed: [...old].filter(([key]) => !fresh.has(key)).map(([, record]) => pickFields(record, keyFields)),
      upserted: [...fresh].filter(([key, record]) => !sameValue(old.get(key), record)).map(([, record]) => record),
      order: records,
      totalRows,
    };
    return [{ subscriptionId: id, cursor: "local", changes }];
  };
}

/** A cursor is the number of messages that were delivered, and the pins at that time. */
export function channelPoller(channels: LocalChannels, { id, channel, cursor, last = 0 }: ChannelSubscription): Poller {
  const { messages, pins } = channels.stateOf(channel);
  let [delivered, knownPins]: [number, ChannelMessage[]] = cursor
    ? JSON.parse(cursor)
    : [Math.max(0, messages.length - last), []];

  return () => {
    const now = [...pins.values()];
    const missingFrom = (list: ChannelMessage[]) => (pin: ChannelMessage) =>
      !list.some(({ sequence }) => sequence === pin.sequence);
    const events = [
      ...messages.slice(delivered).map((message) => ({ message })),
      ...knownPins.filter(missingFrom(now)).map((unpin) => ({ unpin })),
      ...now.filter(missingFrom(knownPins)).map((pin) => ({ pin })),
    ];
    [delivered, knownPins] = [messages.length, now];
    return [...events, { cursor: JSON.stringify([delivered, knownPins]) }].map((event) => ({
      subscriptionId: id,
      ...event,
    }));
  };
}
