import type { Runtime } from "../../engine/engine.ts";
import type { Statements } from "../../engine/store.ts";
import type { Catalog } from "../../model/catalog/catalog.ts";
import { claimLog, ForeignLogError, type Position, positionOf, readFeed } from "../feed/read-feed.ts";
import { earliest } from "../feed/snapshot.ts";
import { type LiveContext, liveSession } from "../live-context.ts";
import { Pacer } from "../pacer.ts";
import { Cohort, type Round } from "./cohort.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { type Result, resultOf } from "./result.ts";
import { SnapshotReader } from "./snapshot-reader.ts";
import { cursorOf, type Member } from "./watch.ts";

const pollEveryMs = 1000;
/** A quiet watch's cursor would otherwise grow too old to resume from. */
const longestQuietMs = 60_000;

/** Reads the log once for all its streams, round after round. */
export class Lane {
  readonly #context: LiveContext;
  readonly #runsQueries: boolean;
  readonly #pacer: Pacer;
  readonly #cohortOf = new Map<Member, Cohort>();
  /** The first holds all that are up to date. Each of the others has just joined, from a snapshot of its own. */
  #cohorts: Cohort[] = [];
  readonly #catalogs = new WeakMap<Cohort, Catalog>();
  #pollTime = 0;
  /** Its streams have all that was committed before this. */
  #currentTime = 0;
  #refreshTime = performance.now();

  /** A lane that runs no queries needs no transaction, and so a round is one statement. */
  constructor(context: LiveContext, { runsQueries }: { readonly runsQueries: boolean }) {
    this.#context = context;
    this.#runsQueries = runsQueries;
    const isNeeded = (): boolean => this.size > 0;
    this.#pacer = new Pacer({ name: "read the log of changes", isNeeded, run: () => this.#run() }, context.log);
  }

  get size(): number {
    return this.#cohortOf.size;
  }

  get lagMs(): number {
    return this.size > 0 ? performance.now() - this.#currentTime : 0;
  }

  join(member: Member, position: Position, catalog: Catalog): void {
    if (this.size === 0) this.#currentTime = performance.now();
    const cohort = new Cohort(position);
    cohort.add(member);
    this.#cohorts.push(cohort);
    this.#cohortOf.set(member, cohort);
    this.#catalogs.set(cohort, catalog);
    this.wake();
  }

  leave(member: Member): void {
    this.#cohortOf.get(member)?.delete(member);
    this.#cohortOf.delete(member);
    if (this.size === 0) this.#cohorts = [];
  }

  dismiss(member: Member): void {
    this.#cohortOf.get(member)?.dismiss(member);
  }

  wake(): void {
    this.#pacer.wake();
  }

  async #run(): Promise<boolean> {
    const { closing } = this.#context;
    const runtime = this.#context.runtime();
    // Rules may have changed with the catalog, so what was planned under another must be planned again.
    for (const cohort of this.#cohorts.filter((one) => this.#catalogs.get(one) !== runtime.catalog)) {
      for (const member of cohort.members) cohort.dismiss(member);
    }
    this.#cohorts = this.#cohorts.filter(({ members }) => members.size > 0);
    const cohorts = [...this.#cohorts];
    try {
      if (!this.#runsQueries) return await this.#advance(cohorts, runtime, liveSession(runtime, "watch"));
      return await SnapshotReader.run(runtime, closing, (reader) =>
        this.#advance(cohorts, runtime, reader.session, reader),
      );
    } catch (error) {
      if (!(error instanceof ForeignLogError)) throw error;
      await claimLog(liveSession(runtime, "watch"));
      return true;
    }
  }

  async #advance(
    cohorts: readonly Cohort[],
    runtime: Runtime,
    session: Statements,
    reader?: SnapshotReader,
  ): Promise<boolean> {
    const start = performance.now();
    const tables = new Set(cohorts.flatMap(({ groups }) => [...groups.tables]));
    const since = earliest(cohorts.map(({ position }) => position.snapshot));
    const read = await readFeed(session, [...tables], since, runtime.limits);
    const hasNews = [...read.tables.values()].some(({ rows, isFlooded }) => rows || isFlooded);
    // Polled watches run at any news, or they would lag behind the others of their stream by part of a transaction.
    const polls = hasNews || performance.now() - this.#pollTime >= pollEveryMs;
    const round: Round = { read, position: positionOf(read), polls, requery: requeries(reader), log: runtime.log };

    for (const cohort of cohorts) await cohort.advance(round);
    this.#currentTime = start;
    if (polls) this.#pollTime = performance.now();
    const [settled, ...joined] = cohorts.filter(({ members }) => members.size > 0);
    if (!settled) return hasNews;
    for (const cohort of joined) this.#merge(cohort, settled);
    this.#refreshCursors(settled, runtime);
    return hasNews;
  }

  #merge(cohort: Cohort, into: Cohort): void {
    for (const member of cohort.members) {
      into.add(member);
      this.#cohortOf.set(member, into);
    }
    cohort.members.clear();
  }

  #refreshCursors({ members, position }: Cohort, { limits }: Runtime): void {
    if (performance.now() - this.#refreshTime < Math.min(longestQuietMs, limits.changeRetentionMs / 2)) return;
    this.#refreshTime = performance.now();
    for (const member of members) {
      const matched = [...member.watches].filter(({ mode }) => mode === "matched");
      member.deliver(matched.map((watch) => ({ subscriptionId: watch.id, cursor: cursorOf(watch, position) })));
    }
  }
}

/** Runs each query once in a round, however many cohorts have it. */
function requeries(reader: SnapshotReader | undefined): Round["requery"] {
  const results = new Map<string, Result>();
  return async (plan: WatchPlan) => {
    if (!reader) throw new Error("This lane runs no queries");
    const result = results.get(plan.groupKey) ?? resultOf(await reader.fetch(plan), plan);
    results.set(plan.groupKey, result);
    return result;
  };
}
