import { setTimeout as sleep } from "node:timers/promises";
import { TransientError } from "../../engine/store.ts";
import type { Catalog } from "../../model/catalog/catalog.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import type { WatchSubscription } from "../../model/live/subscription.ts";
import { MemoryAccount } from "../../model/runtime/memory-account.ts";
import { Admission } from "../../stores/postgres/pool/admission.ts";
import { inEpoch } from "../feed/epoch.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { Outbox } from "../stream/outbox.ts";
import { recheck } from "../stream/recheck.ts";
import { isOutage, subscriptionError } from "../stream/subscription-error.ts";
import { BlockedQueries, QueryBlocked } from "./blocked-queries.ts";
import { FeedConsumer } from "./feed-consumer.ts";
import { KeptResults } from "./kept-results.ts";
import type { LiveSources } from "./live-sources.ts";
import { type LoadedWatches, loadWatches, type PlannedSubscription } from "./load-watches.ts";
import { planWatch, type Watcher, type WatchPlan } from "./plan-watch.ts";
import { SnapshotReader } from "./snapshot-reader.ts";
import { cursorOf, type WatchStream } from "./watch.ts";

/** When a node restarts, all its clients come back at once. Their loads must leave connections for queues. */
const maxLoads = 4;
/** A stream whose queries take longer than this goes to the slow consumer, so that it does not delay the others. */
const slowMs = 250;
/** After a table has changed, each connection of the pool may fail once, on a statement that it had prepared. */
const maxFirstAttempts = 50;

/** A node's watches. Streams are divided among consumers by their queries' cost, so that slow ones delay no others. */
export class Watches {
  readonly #context: LiveContext;
  readonly #sources: LiveSources;
  readonly #loads = new Admission(maxLoads);
  readonly #blocked = new BlockedQueries((plan) => this.#isBlocked(plan));
  readonly #consumers: { readonly [name in "matched" | "quick" | "slow"]: FeedConsumer };

  constructor(context: LiveContext, sources: LiveSources) {
    this.#context = context;
    this.#sources = sources;
    this.#consumers = {
      matched: new FeedConsumer(context),
      quick: new FeedConsumer(context, this.#blocked),
      slow: new FeedConsumer(context, this.#blocked),
    };
  }

  /** How long ago the slowest consumer was last up to date. */
  get lagMs(): number {
    return Math.max(...Object.values(this.#consumers).map((consumer) => consumer.lagMs));
  }

  wake(): void {
    for (const consumer of Object.values(this.#consumers)) consumer.wake();
  }

  /** Keeps a stream's watches current until its outbox ends. Rejects if the database cannot be reached at the start. */
  async follow(subscriptions: readonly WatchSubscription[], watcher: Watcher, outbox: Outbox): Promise<void> {
    let hasStarted = false;
    let failures = 0;
    for (let rest = subscriptions; rest.length > 0; ) {
      await outbox.drained();
      try {
        const release = await this.#loads.enter(watcher, outbox.signal);
        const loaded = await this.#load(rest, watcher, outbox).finally(release);
        rest = await this.#consume(loaded, rest, outbox);
        hasStarted = true;
        failures = 0;
      } catch (error) {
        const mayRetry = hasStarted ? isOutage(error) : error instanceof TransientError && failures < maxFirstAttempts;
        if (!mayRetry || outbox.signal.aborted) throw error;
        await sleep(Math.min(10 * failures++, 1000), undefined, { ref: false });
      }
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
    const refusals: LiveEvent[] = [];
    const planned = subscriptions.flatMap(({ id, watch, cursor }): PlannedSubscription[] => {
      try {
        return [{ id, cursor, plan: planWatch(runtime, this.#sources, watcher, watch) }];
      } catch (error) {
        refusals.push({ subscriptionId: id, error: subscriptionError(error, runtime.log) });
        return [];
      }
    });
    if (planned.length === 0) return void outbox.push(refusals);
    const memory = outbox.memory.own.sibling();
    const options = { kind: "watch", signal: outbox.signal, blocked: this.#blocked, memory } as const;
    const { events, ...loaded } = await inEpoch(liveSession(runtime, "watch"), () =>
      SnapshotReader.run(runtime, options, (reader) => loadWatches(reader, planned, runtime)),
    ).finally(() => memory.close());
    // Only now, since a load that fails is repeated.
    outbox.pushBacklog([...refusals, ...events]);
    return { ...loaded, catalog: runtime.catalog };
  }

  /** Resolves when the stream leaves its consumer, with the subscriptions that are to be loaded again. */
  #consume(
    loaded: LoadedStream | undefined,
    subscriptions: readonly WatchSubscription[],
    outbox: Outbox,
  ): Promise<WatchSubscription[]> {
    if (!loaded || loaded.watches.length + loaded.blocked.length === 0 || outbox.signal.aborted)
      return Promise.resolve([]);
    const { matched, quick, slow } = this.#consumers;
    const isMatched = loaded.watches.every(({ mode }) => mode === "matched");
    const consumer = isMatched ? matched : loaded.requeryMs < slowMs ? quick : slow;
    const { stream, left } = createWatchStream(consumer, subscriptions, loaded, outbox);
    consumer.join(stream, loaded.position, loaded.catalog);
    // All are loaded again, so that they come to share a snapshot.
    const blockedPlans = loaded.blocked.map(({ plan }) => plan);
    void left.then(this.#blocked.onRelease(blockedPlans, () => consumer.reload(stream)));
    if (!loaded.watches.some(({ plan }) => plan.mayGoStale)) return left;
    const stop = recheck(outbox, () => {
      const plans = new Map([...stream.watches].map(({ id, plan }) => [id, plan]));
      if (subscriptions.some(({ id, watch }) => this.#isStale(plans.get(id), watch))) consumer.reload(stream);
    });
    return left.finally(stop);
  }

  /** Any other failure is for the watches themselves to meet. */
  #isBlocked(plan: WatchPlan): Promise<boolean> {
    const memory = new MemoryAccount(this.#context.memory);
    const options = { kind: "feed", signal: this.#context.closing, memory } as const;
    return SnapshotReader.run(this.#context.runtime(), options, (reader) => reader.fetch(plan))
      .then(
        () => false,
        (error: unknown) => error instanceof QueryBlocked,
      )
      .finally(() => memory.close());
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
  { watches, blocked }: LoadedStream,
  outbox: Outbox,
): { stream: WatchStream; left: Promise<WatchSubscription[]> } {
  let resolve: (rest: WatchSubscription[]) => void;
  const left = new Promise<WatchSubscription[]>((settle) => {
    resolve = settle;
  });
  const results = new KeptResults(outbox.memory);
  const leave = (cursors: ReadonlyMap<string, string | undefined>): void => {
    forget();
    results.clear();
    consumer.leave(stream);
    resolve(subscriptions.filter(({ id }) => cursors.has(id)).map((one) => ({ ...one, cursor: cursors.get(one.id) })));
  };
  const forget = outbox.onEnd(() => leave(new Map()));
  const stream: WatchStream = {
    watches: new Set(),
    deliver(events) {
      const refusal = results.update(events.map(({ subscriptionId }) => subscriptionId));
      if (refusal) outbox.end(refusal);
      else outbox.push(events);
    },
    end: (error) => outbox.end(error),
    reloadFrom: (position) =>
      leave(
        new Map([
          ...blocked.map(({ id, cursor }) => [id, cursor] as const),
          ...[...stream.watches].map((watch) => [watch.id, cursorOf(watch, position)] as const),
        ]),
      ),
  };
  for (const watch of watches) stream.watches.add({ ...watch, stream });
  for (const watch of stream.watches) results.add(watch);
  return { stream, left };
}
