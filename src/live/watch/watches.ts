import type { Catalog } from "../../model/catalog/catalog.ts";
import type { WatchSubscription } from "../../model/live/subscription.ts";
import { claimLog, ForeignLogError } from "../feed/read-feed.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import { Semaphore } from "../semaphore.ts";
import type { Outbox } from "../stream/outbox.ts";
import { recheck } from "../stream/recheck.ts";
import { subscriptionError } from "../stream/subscription-error.ts";
import { FeedConsumer } from "./feed-consumer.ts";
import type { LiveSources } from "./live-sources.ts";
import { type LoadedWatches, loadWatches, type PlannedSubscription } from "./load-watches.ts";
import { planWatch, type Watcher, type WatchPlan } from "./plan-watch.ts";
import { SnapshotReader } from "./snapshot-reader.ts";
import { cursorOf, type WatchStream } from "./watch.ts";

/** When a node restarts, all its clients come back at once. Their loads must leave connections for queues. */
const maxLoads = 4;
/** A stream whose queries take longer than this goes to the slow consumer, so that it does not delay the others. */
const slowMs = 250;

/** A node's watches. Streams are divided among consumers by their queries' cost, so that slow ones delay no others. */
export class Watches {
  readonly #context: LiveContext;
  readonly #sources: LiveSources;
  readonly #loads = new Semaphore(maxLoads);
  readonly #consumers: { readonly [name in "matched" | "quick" | "slow"]: FeedConsumer };

  constructor(context: LiveContext, sources: LiveSources) {
    this.#context = context;
    this.#sources = sources;
    this.#consumers = {
      matched: new FeedConsumer(context, { runsQueries: false }),
      quick: new FeedConsumer(context, { runsQueries: true }),
      slow: new FeedConsumer(context, { runsQueries: true }),
    };
  }

  /** How long ago the slowest consumer was last up to date. */
  get lagMs(): number {
    return Math.max(...Object.values(this.#consumers).map((consumer) => consumer.lagMs));
  }

  wake(): void {
    for (const consumer of Object.values(this.#consumers)) consumer.wake();
  }

  /** Keeps a stream's watches current until its outbox ends. Rejects if the database cannot be reached. */
  async follow(subscriptions: readonly WatchSubscription[], watcher: Watcher, outbox: Outbox): Promise<void> {
    for (let rest = subscriptions; rest.length > 0; ) {
      await outbox.drained();
      rest = await this.#loads
        .run(() => this.#load(rest, watcher, outbox))
        .then((loaded) => this.#consume(loaded, rest, outbox));
    }
  }

  /** Sends each subscription its first event. */
  async #load(
    subscriptions: readonly WatchSubscription[],
    watcher: Watcher,
    outbox: Outbox,
  ): Promise<LoadedStream | undefined> {
    outbox.signal.throwIfAborted();
    const runtime = this.#context.runtime();
    const planned = subscriptions.flatMap(({ id, watch, cursor }): PlannedSubscription[] => {
      try {
        return [{ id, cursor, plan: planWatch(runtime, this.#sources, watcher, watch) }];
      } catch (error) {
        outbox.push([{ subscriptionId: id, error: subscriptionError(error, runtime.log) }]);
        return [];
      }
    });
    if (planned.length === 0) return undefined;
    const load = (): Promise<LoadedWatches> =>
      SnapshotReader.run(runtime, outbox.signal, (reader) => loadWatches(reader, planned, runtime));
    const { events, ...loaded } = await load().catch(async (error: unknown) => {
      if (!(error instanceof ForeignLogError)) throw error;
      await claimLog(liveSession(runtime, "watch"));
      return load();
    });
    outbox.pushBacklog(events);
    return { ...loaded, catalog: runtime.catalog };
  }

  /** Resolves when the stream leaves its consumer, with the subscriptions that are to be loaded again. */
  #consume(
    loaded: LoadedStream | undefined,
    subscriptions: readonly WatchSubscription[],
    outbox: Outbox,
  ): Promise<WatchSubscription[]> {
    if (!loaded?.watches.length || outbox.signal.aborted) return Promise.resolve([]);
    const { matched, quick, slow } = this.#consumers;
    const isMatched = loaded.watches.every(({ mode }) => mode === "matched");
    const consumer = isMatched ? matched : loaded.requeryMs < slowMs ? quick : slow;
    const { stream, left } = createWatchStream(consumer, subscriptions, outbox);
    for (const watch of loaded.watches) stream.watches.add({ ...watch, stream });
    consumer.join(stream, loaded.position, loaded.catalog);
    if (!loaded.watches.some(({ plan }) => plan.mayGoStale)) return left;
    const stop = recheck(outbox, () => {
      const plans = new Map([...stream.watches].map(({ id, plan }) => [id, plan]));
      if (subscriptions.some(({ id, watch }) => this.#isStale(plans.get(id), watch))) consumer.reload(stream);
    });
    return left.finally(stop);
  }

  #isStale(plan: WatchPlan | undefined, watch: WatchSubscription["watch"]): boolean {
    if (!plan?.mayGoStale) return false;
    try {
      return planWatch(this.#context.runtime(), this.#sources, plan.watcher, watch).fingerprint !== plan.fingerprint;
    } catch {
      // Reloading the watch sends the error to the subscriber.
      return true;
    }
  }
}

type LoadedStream = Omit<LoadedWatches, "events"> & { readonly catalog: Catalog };

function createWatchStream(
  consumer: FeedConsumer,
  subscriptions: readonly WatchSubscription[],
  outbox: Outbox,
): { stream: WatchStream; left: Promise<WatchSubscription[]> } {
  let resolve: (rest: WatchSubscription[]) => void;
  const left = new Promise<WatchSubscription[]>((settle) => {
    resolve = settle;
  });
  const leave = (cursors: ReadonlyMap<string, string>): void => {
    forget();
    consumer.leave(stream);
    resolve(subscriptions.filter(({ id }) => cursors.has(id)).map((one) => ({ ...one, cursor: cursors.get(one.id) })));
  };
  const forget = outbox.onEnd(() => leave(new Map()));
  const stream: WatchStream = {
    watches: new Set(),
    deliver: (events) => outbox.push(events),
    reloadFrom: (position) => leave(new Map([...stream.watches].map((watch) => [watch.id, cursorOf(watch, position)]))),
  };
  return { stream, left };
}
