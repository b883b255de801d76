import { setImmediate as nextTurn } from "node:timers/promises";
import type { Changes, LiveEvent } from "../../model/live/live-event.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { LargeValue } from "../feed/logged-row.ts";
import type { RowChange } from "../feed/net-changes.ts";
import type { FeedRead, Position } from "../feed/read-feed.ts";
import { contentCost } from "../stream/stream-memory.ts";
import { isBusy, type SubscriptionError, subscriptionError } from "../stream/subscription-error.ts";
import { QueryBlocked } from "./blocked-queries.ts";
import { affects, matchChanges, missingValues } from "./match-changes.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { compareResults, type Result } from "./result.ts";
import type { RoundMemory } from "./round-memory.ts";
import { SourceOutage } from "./snapshot-reader.ts";
import { cursorOf, type Watch, type WatchStream } from "./watch.ts";
import { type WatchGroup, WatchGroups } from "./watch-groups.ts";

/** Matching yields to the event loop after this long. */
const sliceMs = 10;

/** One read of the feed, and what is needed to apply it. */
export interface Round {
  readonly read: FeedRead;
  readonly position: Position;
  /** Whether polled watches run their queries in this round. */
  readonly polls: boolean;
  /** Runs a query under the read's snapshot. */
  requery(plan: WatchPlan): Promise<Result>;
  /** Throws if the queries that have run cannot be believed. */
  confirmQueries(): Promise<void>;
  /** Reads as many of these values as it can. */
  readValues(values: ReadonlySet<LargeValue>): Promise<void>;
  readonly memory: RoundMemory;
  readonly log: Log;
}

type Outcome = { readonly changes?: Changes; readonly result?: Result; readonly error?: SubscriptionError };

/** Streams that are at the same position in the feed, and so advance together. */
export class StreamSet {
  readonly streams = new Set<WatchStream>();
  readonly groups = new WatchGroups();
  position: Position;

  constructor(position: Position) {
    this.position = position;
  }

  add(stream: WatchStream): void {
    this.streams.add(stream);
    for (const watch of stream.watches) this.groups.add(watch, this.position);
  }

  delete(stream: WatchStream): void {
    if (this.streams.delete(stream)) for (const watch of stream.watches) this.groups.delete(watch);
  }

  /** Advances every stream to the round's position. On failure they keep their position, and nothing has been sent. */
  async advance(round: Round): Promise<void> {
    for (const stream of this.#streamsWithGap(round.read)) this.reload(stream);
    const touched = this.groups.touchedBy(round.read, this.position);
    if (round.polls) for (const group of this.groups.polled) touched.set(group, undefined);
    for (const group of this.groups.overdue) touched.set(group, undefined);
    await this.#readMissingValues(touched, round);

    const outcomes = new Map<WatchGroup, Outcome>();
    let sliceEnd = performance.now() + sliceMs;
    for (const [group, changes] of touched) {
      if (group.watches.size === 0) continue;
      try {
        outcomes.set(
          group,
          group.mode === "matched" ? match(group, changes, round) : await requery(group, changes, round),
        );
      } catch (error) {
        if (error instanceof QueryBlocked) this.groups.setOverdue(group, true);
        else if (isBusy(error)) for (const { stream } of [...group.watches]) stream.end(error);
        else if (!(error instanceof SourceOutage)) outcomes.set(group, { error: subscriptionError(error, round.log) });
      }
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      sliceEnd = performance.now() + sliceMs;
    }
    await round.confirmQueries();
    this.position = round.position;
    this.#deliver(outcomes);
  }

  /** Removes the stream, which then loads its watches again. */
  reload(stream: WatchStream): void {
    this.delete(stream);
    stream.reloadFrom(this.position);
  }

  /** Streams that need a value which could not be read load their watches again. */
  async #readMissingValues(
    touched: ReadonlyMap<WatchGroup, readonly RowChange[] | undefined>,
    round: Round,
  ): Promise<void> {
    const needs = new Map<WatchGroup, LargeValue[]>();
    for (const [group, changes] of touched) {
      const { mode, plan } = group;
      const values = mode === "matched" && plan.logFilter && changes ? missingValues(plan.logFilter, changes) : [];
      if (values.length > 0) needs.set(group, values);
    }
    if (needs.size === 0) return;
    await round.readValues(new Set([...needs.values()].flat()));
    for (const [{ watches }, values] of needs) {
      if (values.some(({ text }) => text === undefined)) for (const { stream } of watches) this.reload(stream);
    }
  }

  /** The streams with changes that the log no longer covers, or never recorded. */
  #streamsWithGap(read: FeedRead): Set<WatchStream> {
    const { secret, snapshot, tables } = this.position;
    if (read.secret !== secret || read.horizon > snapshot.xmin) return new Set(this.streams);
    const withGap = new Set<WatchStream>();
    for (const table of this.groups.tables) {
      const log = read.tables.get(table);
      if (log && !log.isFlooded && log.signature === tables.get(table)?.signature) continue;
      for (const { watches } of this.groups.readersOf(table)) for (const { stream } of watches) withGap.add(stream);
    }
    return withGap;
  }

  #deliver(outcomes: ReadonlyMap<WatchGroup, Outcome>): void {
    const batches = new Map<WatchStream, LiveEvent[]>();
    for (const [group, outcome] of outcomes) {
      const { watches } = group;
      this.groups.setOverdue(group, false);
      const differences = new Map<Result, Changes | undefined>();
      for (const watch of watches) {
        const event = this.#apply(watch, outcome, differences);
        if (!event) continue;
        const batch = batches.get(watch.stream) ?? [];
        batches.set(watch.stream, batch);
        batch.push(event);
      }
    }
    for (const [stream, events] of batches) stream.deliver(events);
  }

  #apply(watch: Watch, outcome: Outcome, differences: Map<Result, Changes | undefined>): LiveEvent | undefined {
    const { error, result } = outcome;
    if (error) {
      this.groups.delete(watch);
      watch.stream.watches.delete(watch);
      return { subscriptionId: watch.id, error };
    }
    let { changes } = outcome;
    if (result && watch.result) {
      if (!differences.has(watch.result)) differences.set(watch.result, compareResults(watch.result, result));
      changes = differences.get(watch.result);
      watch.result = result;
    }
    return changes && { subscriptionId: watch.id, cursor: cursorOf(watch, this.position), changes };
  }
}

function match({ plan }: WatchGroup, changes: readonly RowChange[] | undefined, { memory }: Round): Outcome {
  const matched = plan.logFilter && matchChanges(plan.logFilter, changes ?? []);
  memory.keep(contentCost(matched));
  return { changes: matched };
}

async function requery(
  { plan }: WatchGroup,
  changes: readonly RowChange[] | undefined,
  round: Round,
): Promise<Outcome> {
  const { logFilter } = plan;
  if (logFilter && changes && !changes.some((change) => affects(logFilter, change))) return {};
  return { result: await round.requery(plan) };
}
