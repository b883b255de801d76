import type { Catalog } from "../../model/catalog/catalog.ts";
import type { WatchSubscription } from "../../model/live/subscription.ts";
import { claimLog, ForeignLogError } from "../feed/read-feed.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import type { Outbox } from "../stream/outbox.ts";
import { recheck } from "../stream/recheck.ts";
import { subscriptionError } from "../stream/subscription-error.ts";
import { Turnstile } from "../turnstile.ts";
import { Lane } from "./lane.ts";
import type { LiveSources } from "./live-sources.ts";
import { type Loaded, loadWatches, type Wanted } from "./load-watches.ts";
import { planWatch, type Watcher, type WatchPlan } from "./plan-watch.ts";
import { SnapshotReader } from "./snapshot-reader.ts";
import { cursorOf, type Member } from "./watch.ts";

/** When a node restarts, all its clients come back at once. They must leave connections for queues. */
const maxLoads = 4;
/** A stream whose queries take longer than this is kept from holding up the others. */
const slowMs = 250;

/** A node's watches. A stream takes the lane that its queries need, so that no query delays those that need none. */
export class Watches {
  readonly #context: LiveContext;
  readonly #sources: LiveSources;
  readonly #loads = new Turnstile(maxLoads);
  readonly #lanes: { readonly [name in "matched" | "quick" | "slow"]: Lane };

  constructor(context: LiveContext, sources: LiveSources) {
    this.#context = context;
    this.#sources = sources;
    this.#lanes = {
      matched: new Lane(context, { runsQueries: false }),
      quick: new Lane(context, { runsQueries: true }),
      slow: new Lane(context, { runsQueries: true }),
    };
  }

  /** How long ago the slowest lane last stood at the database's present. */
  get lagMs(): number {
    return Math.max(...Object.values(this.#lanes).map((lane) => lane.lagMs));
  }

  wake(): void {
    for (const lane of Object.values(this.#lanes)) lane.wake();
  }

  /** Keeps a stream's watches current until its outbox ends. Rejects if the database cannot be reached. */
  async follow(subscriptions: readonly WatchSubscription[], watcher: Watcher, outbox: Outbox): Promise<void> {
    for (let rest = subscriptions; rest.length > 0; ) {
      await outbox.empty();
      rest = await this.#loads
        .run(() => this.#load(rest, watcher, outbox))
        .then((loaded) => this.#ride(loaded, rest, outbox));
    }
  }

  /** Sends each subscription its first event. */
  async #load(
    subscriptions: readonly WatchSubscription[],
    watcher: Watcher,
    outbox: Outbox,
  ): Promise<Boarding | undefined> {
    outbox.signal.throwIfAborted();
    const runtime = this.#context.runtime();
    const wanted = subscriptions.flatMap(({ id, watch, cursor }): Wanted[] => {
      try {
        return [{ id, cursor, plan: planWatch(runtime, this.#sources, watcher, watch) }];
      } catch (error) {
        outbox.push([{ subscriptionId: id, error: subscriptionError(error, runtime.log) }]);
        return [];
      }
    });
    if (wanted.length === 0) return undefined;
    const load = (): Promise<Loaded> =>
      SnapshotReader.run(runtime, outbox.signal, (reader) => loadWatches(reader, wanted, runtime));
    const { events, ...loaded } = await load().catch(async (error: unknown) => {
      if (!(error instanceof ForeignLogError)) throw error;
      await claimLog(liveSession(runtime, "watch"));
      return load();
    });
    outbox.pushPaced(events);
    return { ...loaded, catalog: runtime.catalog };
  }

  /** Resolves when the stream leaves its lane, with the subscriptions that are to be loaded again. */
  #ride(
    boarding: Boarding | undefined,
    subscriptions: readonly WatchSubscription[],
    outbox: Outbox,
  ): Promise<WatchSubscription[]> {
    if (!boarding?.watches.length || outbox.signal.aborted) return Promise.resolve([]);
    const { matched, quick, slow } = this.#lanes;
    const isMatched = boarding.watches.every(({ mode }) => mode === "matched");
    const lane = isMatched ? matched : boarding.requeryMs < slowMs ? quick : slow;
    const { member, left } = createMember(lane, subscriptions, outbox);
    for (const watch of boarding.watches) member.watches.add({ ...watch, member });
    lane.join(member, boarding.position, boarding.catalog);
    if (!boarding.watches.some(({ plan }) => plan.mayGoStale)) return left;
    const stop = recheck(outbox, () => {
      const plans = new Map([...member.watches].map(({ id, plan }) => [id, plan]));
      if (subscriptions.some(({ id, watch }) => this.#isStale(plans.get(id), watch))) lane.dismiss(member);
    });
    return left.finally(stop);
  }

  #isStale(plan: WatchPlan | undefined, watch: WatchSubscription["watch"]): boolean {
    if (!plan?.mayGoStale) return false;
    try {
      return planWatch(this.#context.runtime(), this.#sources, plan.watcher, watch).tie !== plan.tie;
    } catch {
      // Loading it again tells the subscriber why.
      return true;
    }
  }
}

type Boarding = Omit<Loaded, "events"> & { readonly catalog: Catalog };

function createMember(
  lane: Lane,
  subscriptions: readonly WatchSubscription[],
  outbox: Outbox,
): { member: Member; left: Promise<WatchSubscription[]> } {
  let resolve: (rest: WatchSubscription[]) => void;
  const left = new Promise<WatchSubscription[]>((settle) => {
    resolve = settle;
  });
  const leave = (cursors: ReadonlyMap<string, string>): void => {
    forget();
    lane.leave(member);
    resolve(subscriptions.filter(({ id }) => cursors.has(id)).map((one) => ({ ...one, cursor: cursors.get(one.id) })));
  };
  const forget = outbox.onEnd(() => leave(new Map()));
  const member: Member = {
    watches: new Set(),
    deliver: (events) => outbox.push(events),
    fallOut: (position) => leave(new Map([...member.watches].map((watch) => [watch.id, cursorOf(watch, position)]))),
  };
  return { member, left };
}
