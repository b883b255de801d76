import { setImmediate as nextTurn } from "node:timers/promises";
import type { Changes, LiveEvent } from "../../model/live/live-event.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { RowChange } from "../feed/net-changes.ts";
import type { FeedRead, Position } from "../feed/read-feed.ts";
import { type SubscriptionError, subscriptionError } from "../stream/subscription-error.ts";
import { type Group, Groups } from "./groups.ts";
import { concerns, matchChanges } from "./match-changes.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { compareResults, type Result } from "./result.ts";
import { SourceOutage } from "./snapshot-reader.ts";
import { cursorOf, type Member, type Watch } from "./watch.ts";

/** Matching gives way to other work after this long. */
const sliceMs = 10;

/** One step of the feed. */
export interface Round {
  readonly read: FeedRead;
  readonly position: Position;
  /** Whether polled watches run in it. */
  readonly polls: boolean;
  /** Runs a query under the read's snapshot. */
  requery(plan: WatchPlan): Promise<Result>;
  readonly log: Log;
}

type Outcome = { readonly changes?: Changes; readonly result?: Result; readonly error?: SubscriptionError };

/** Streams that stand at the same position. */
export class Cohort {
  readonly members = new Set<Member>();
  readonly groups = new Groups();
  position: Position;

  constructor(position: Position) {
    this.position = position;
  }

  add(member: Member): void {
    this.members.add(member);
    for (const watch of member.watches) this.groups.add(watch, this.position);
  }

  delete(member: Member): void {
    if (this.members.delete(member)) for (const watch of member.watches) this.groups.delete(watch);
  }

  /** Takes every member to the round's position. If this fails they stay where they were, and nothing has been sent. */
  async advance(round: Round): Promise<void> {
    for (const member of this.#strandedBy(round.read)) this.dismiss(member);
    const touched = this.groups.touchedBy(round.read, this.position);
    if (round.polls) for (const group of this.groups.polled) touched.set(group, undefined);

    const outcomes = new Map<Group, Outcome>();
    let sliceEnd = performance.now() + sliceMs;
    for (const [group, changes] of touched) {
      if (group.watches.size === 0) continue;
      try {
        outcomes.set(group, group.mode === "matched" ? match(group, changes) : await requery(group, changes, round));
      } catch (error) {
        if (!(error instanceof SourceOutage)) outcomes.set(group, { error: subscriptionError(error, round.log) });
      }
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      sliceEnd = performance.now() + sliceMs;
    }
    this.position = round.position;
    this.#deliver(outcomes);
  }

  dismiss(member: Member): void {
    this.delete(member);
    member.fallOut(this.position);
  }

  /** The members for whom the log does not tell all that happened. */
  #strandedBy(read: FeedRead): Set<Member> {
    const { secret, snapshot, tables } = this.position;
    if (read.secret !== secret || read.horizon > snapshot.xmin) return new Set(this.members);
    const stranded = new Set<Member>();
    for (const table of this.groups.tables) {
      const log = read.tables.get(table);
      if (log && !log.isFlooded && log.signature === tables.get(table)?.signature) continue;
      for (const { watches } of this.groups.readersOf(table)) for (const { member } of watches) stranded.add(member);
    }
    return stranded;
  }

  #deliver(outcomes: ReadonlyMap<Group, Outcome>): void {
    const batches = new Map<Member, LiveEvent[]>();
    for (const [{ watches }, outcome] of outcomes) {
      const differences = new Map<Result, Changes | undefined>();
      for (const watch of watches) {
        const event = this.#apply(watch, outcome, differences);
        if (!event) continue;
        const batch = batches.get(watch.member) ?? [];
        batches.set(watch.member, batch);
        batch.push(event);
      }
    }
    for (const [member, events] of batches) member.deliver(events);
  }

  #apply(watch: Watch, outcome: Outcome, differences: Map<Result, Changes | undefined>): LiveEvent | undefined {
    const { error, result } = outcome;
    if (error) {
      this.groups.delete(watch);
      watch.member.watches.delete(watch);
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

function match({ plan }: Group, changes: readonly RowChange[] = []): Outcome {
  return { changes: plan.own && matchChanges(plan.own, changes) };
}

async function requery({ plan }: Group, changes: readonly RowChange[] | undefined, round: Round): Promise<Outcome> {
  const { own } = plan;
  if (own && changes && !changes.some((change) => concerns(own, change))) return {};
  return { result: await round.requery(plan) };
}
