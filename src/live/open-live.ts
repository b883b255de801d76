import type { LiveLayer } from "../engine/engine.ts";
import { CallError } from "../model/errors.ts";
import type { LoadedCatalog } from "../stores/postgres/schema/load-catalog.ts";
import { ChannelRules } from "./channel/channel-rules.ts";
import { Channels } from "./channel/channels.ts";
import { PostgresBus } from "./channel/postgres-bus.ts";
import { Presence } from "./channel/presence.ts";
import { Publisher } from "./channel/publisher.ts";
import type { TransientBus } from "./channel/transient-bus.ts";
import type { LiveContext } from "./live-context.ts";
import type { LiveSettings } from "./live-settings.ts";
import { Notifier } from "./notifier.ts";
import { Streams } from "./stream/streams.ts";
import { LiveSources } from "./watch/live-sources.ts";
import { Watches } from "./watch/watches.ts";

export interface LiveSetup extends Omit<LiveContext, "notifier" | "closing"> {
  readonly settings: LiveSettings;
}

/** A node's watches, channels and pins. Until it has a subscriber, it reads nothing. */
export interface Live extends LiveLayer {
  readonly streams: Streams;
  readonly channels: Channels;
  readonly publisher: Publisher;
  readonly presence: Presence;
  /** Aborts when the layer closes, with the error that ends its streams. */
  readonly closing: AbortSignal;
  /** Makes a catalog's live sources watchable, and gives their tables the trigger. Call it for each new catalog. */
  adopt(loaded: LoadedCatalog): Promise<void>;
  close(): Promise<void>;
}

export async function openLive({ settings, ...setup }: LiveSetup): Promise<Live> {
  const closing = new AbortController();
  const notifier = new Notifier(setup.database, (topic) => {
    if (topic === "rows") watches.wake();
    else if (topic === "transient") bus.wake();
    else channels.stored.wake(topic);
  });
  const context: LiveContext = { ...setup, notifier, closing: closing.signal };

  const bus: TransientBus = settings.nats
    ? await (await import("./channel/nats-bus.ts")).openNatsBus(settings.nats, context)
    : new PostgresBus(context);
  const sources = new LiveSources(context, settings);
  const watches = new Watches(context, sources);
  const rules = new ChannelRules(context, settings.channels ?? []);
  const channels = new Channels(context, rules, bus);
  const publisher = new Publisher(context, rules, bus);
  return {
    streams: new Streams(context, watches, channels),
    channels,
    publisher,
    closing: closing.signal,
    presence: new Presence(context, rules, channels.leases),
    adopt: (loaded) => sources.adopt(loaded),
    isLive: (source) => sources.isLive(source),
    preparePublish: (publications, caller) => publisher.prepare(publications, caller),
    saved: () => void (sources.hasTables && notifier.notify("rows")),
    close() {
      closing.abort(serverClosing());
      return bus.close();
    },
  };
}

export function serverClosing(): CallError {
  return new CallError("unavailable", "The server is closing. Resume with the cursors, here or on another node.", {
    reason: "serverClosing",
  });
}
