import type { Runtime } from "../../engine/engine.ts";
import type { Statements } from "../../engine/store.ts";
import type { Catalog } from "../../model/catalog/catalog.ts";
import { inEpoch } from "../feed/epoch.ts";
import { readLargeValues } from "../feed/large-values.ts";
import { type Position, positionOf, readFeed, requireProgress, requireSameFiles } from "../feed/read-feed.ts";
import { earliest } from "../feed/snapshot.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import { PollLoop } from "../poll-loop.ts";
import type { BlockedQueries } from "./blocked-queries.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { type Result, resultOf } from "./result.ts";
import { RoundMemory } from "./round-memory.ts";
import { SnapshotReader } from "./snapshot-reader.ts";
import { type Round, StreamSet } from "./stream-set.ts";
import { cursorOf, type WatchStream } from "./watch.ts";

const pollEveryMs = 1000;
/** A quiet watch's cursor would otherwise grow too old to resume from. */
const longestQuietMs = 60_000;

/** Reads the feed in a loop, once for all its streams, and delivers their changes. */
export class FeedConsumer {
  readonly #context: LiveContext;
  readonly #blocked: BlockedQueries | undefined;
  readonly #loop: PollLoop;
  readonly #setOf = new Map<WatchStream, StreamSet>();
  /** The first set holds every stream that is up to date. Each other set has just joined, at a snapshot of its own. */
  #sets: StreamSet[] = [];
  readonly #catalogs = new WeakMap<StreamSet, Catalog>();
  #pollTime = 0;
  /** The streams have received everything that was committed before this time. */
  #currentTime = 0;
  #refreshTime = performance.now();

  /** Without `blocked` it runs no queries. It then needs no transaction, and so a round is one statement. */
  constructor(context: LiveContext, blocked?: BlockedQueries) {
    this.#context = context;
    this.#blocked = blocked;
    const isNeeded = (): boolean => this.size > 0;
    this.#loop = new PollLoop({ name: "read the log of changes", isNeeded, run: () => this.#run() }, context.log);
  }

  get size(): number {
    return this.#setOf.size;
  }

  get lagMs(): number {
    return this.size > 0 ? performance.now() - this.#currentTime : 0;
  }

  join(stream: WatchStream, position: Position, catalog: Catalog): void {
    if (this.size === 0) this.#currentTime = performance.now();
    const set = new StreamSet(position);
    set.add(stream);
    this.#sets.push(set);
    this.#setOf.set(stream, set);
    this.#catalogs.set(set, catalog);
    this.wake();
  }

  leave(stream: WatchStream): void {
    this.#setOf.get(stream)?.delete(stream);
    this.#setOf.delete(stream);
    if (this.size === 0) this.#sets = [];
  }

  reload(stream: WatchStream): void {
    this.#setOf.get(stream)?.reload(stream);
  }

  wake(): void {
    this.#loop.wake();
  }

  async #run(): Promise<boolean> {
    const { closing } = this.#context;
    const runtime = this.#context.runtime();
    // Rules may have changed with the catalog, so watches planned under an older catalog must be planned again.
    for (const set of this.#sets.filter((one) => this.#catalogs.get(one) !== runtime.catalog)) {
      for (const stream of set.streams) set.reload(stream);
    }
    this.#sets = this.#sets.filter(({ streams }) => streams.size > 0);
    const sets = [...this.#sets];
    const session = liveSession(runtime, "feed");
    const memory = new RoundMemory(this.#context.memory);
    const options = { kind: "feed", signal: closing, blocked: this.#blocked, memory: memory.query } as const;
    return inEpoch(session, () =>
      this.#blocked
        ? SnapshotReader.run(runtime, options, (reader) => this.#advance(sets, runtime, memory, reader.session, reader))
        : this.#advance(sets, runtime, memory, session),
    ).finally(() => memory.close());
  }

  async #advance(
    sets: readonly StreamSet[],
    runtime: Runtime,
    memory: RoundMemory,
    session: Statements,
    reader?: SnapshotReader,
  ): Promise<boolean> {
    const start = performance.now();
    const tables = new Set(sets.flatMap(({ groups }) => [...groups.tables]));
    const since = earliest(sets.map(({ position }) => position.snapshot));
    const last = sets.length === 1 ? sets[0]?.position : undefined;
    const read = await readFeed(session, [...tables], since, runtime.limits, last);
    for (const { position } of sets) requireProgress(position, read);
    const hasChanges = [...read.tables.values()].some(({ rows, isFlooded }) => rows || isFlooded);
    // Polled watches run at any change, or their stream would deliver only part of a transaction.
    const polls = hasChanges || performance.now() - this.#pollTime >= pollEveryMs;
    const round: Round = {
      read,
      position: positionOf(read),
      polls,
      log: runtime.log,
      memory,
      ...queriesOf(reader, memory),
      readValues: (values) =>
        reader
          ? readLargeValues(reader.session, values)
          : SnapshotReader.run(runtime, { kind: "feed", signal: this.#context.closing, memory: memory.query }, (own) =>
              readLargeValues(own.session, values),
            ),
    };

    for (const set of sets) await set.advance(round);
    this.#currentTime = start;
    if (polls) this.#pollTime = performance.now();
    const [current, ...joined] = sets.filter(({ streams }) => streams.size > 0);
    if (!current) return hasChanges;
    for (const set of joined) this.#merge(set, current);
    this.#refreshCursors(current, runtime);
    return hasChanges;
  }

  #merge(set: StreamSet, into: StreamSet): void {
    for (const stream of set.streams) {
      into.add(stream);
      this.#setOf.set(stream, into);
    }
    set.streams.clear();
  }

  #refreshCursors({ streams, position }: StreamSet, { limits }: Runtime): void {
    if (performance.now() - this.#refreshTime < Math.min(longestQuietMs, limits.changeRetentionMs / 2)) return;
    this.#refreshTime = performance.now();
    for (const stream of streams) {
      const matched = [...stream.watches].filter(({ mode }) => mode === "matched");
      stream.deliver(matched.map((watch) => ({ subscriptionId: watch.id, cursor: cursorOf(watch, position) })));
    }
  }
}

/** Runs each query once in a round, however many stream sets have it. */
function queriesOf(reader: SnapshotReader | undefined, memory: RoundMemory): Pick<Round, "requery" | "confirmQueries"> {
  const results = new Map<string, Result>();
  const unconfirmed = new Set<string>();
  return {
    async requery(plan: WatchPlan) {
      if (!reader) throw new Error("This consumer runs no queries");
      for (const table of plan.tables) unconfirmed.add(table);
      const known = results.get(plan.groupKey);
      if (known) return known;
      const result = resultOf(await reader.fetch(plan).finally(() => memory.query.resize(0)), plan);
      memory.keep(result.cost);
      results.set(plan.groupKey, result);
      return result;
    },
    async confirmQueries() {
      if (reader && unconfirmed.size > 0) await requireSameFiles(reader.session, [...unconfirmed]);
      unconfirmed.clear();
    },
  };
}
