import type { Layout } from "../../stores/postgres/sql/layout.ts";
import { hasChanges, netChanges, type RowChange } from "../feed/net-changes.ts";
import type { FeedRead, Position } from "../feed/read-feed.ts";
import { FilterIndex } from "./filter-index.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { isPlain, type Mode, type Watch } from "./watch.ts";

/** Identical watches, whose changes are computed once. */
export interface WatchGroup {
  readonly plan: WatchPlan;
  readonly mode: Mode;
  readonly watches: Set<Watch>;
}

/** The groups that read one table. */
interface Readers {
  readonly all: Set<WatchGroup>;
  /** The groups that any change to the table may affect. */
  readonly unfiltered: Set<WatchGroup>;
  /** The other groups, indexed by their filters, for each source on the table. */
  readonly filtered: Map<Layout, FilterIndex<WatchGroup>>;
}

/** Watches, arranged so that a change costs nothing for those that it cannot affect. */
export class WatchGroups {
  readonly polled = new Set<WatchGroup>();
  /** Those with a watch that `isOverdue`. */
  readonly overdue = new Set<WatchGroup>();
  readonly #byKey = new Map<string, WatchGroup>();
  readonly #byTable = new Map<string, Readers>();

  get tables(): Iterable<string> {
    return this.#byTable.keys();
  }

  readersOf(table: string): Iterable<WatchGroup> {
    return this.#byTable.get(table)?.all ?? [];
  }

  add(watch: Watch, position: Position): void {
    const { plan, mode } = watch;
    const group = this.#byKey.get(mode + plan.groupKey) ?? this.#create({ plan, mode, watches: new Set() }, position);
    const [other] = group.watches;
    if (other && other.result?.digest === watch.result?.digest) watch.result = other.result;
    group.watches.add(watch);
    if (watch.isOverdue) this.overdue.add(group);
  }

  setOverdue(group: WatchGroup, isOverdue: boolean): void {
    if (!isOverdue && !this.overdue.delete(group)) return;
    if (isOverdue) this.overdue.add(group);
    for (const watch of group.watches) watch.isOverdue = isOverdue;
  }

  delete(watch: Watch): void {
    const key = watch.mode + watch.plan.groupKey;
    const group = this.#byKey.get(key);
    if (!group?.watches.delete(watch) || group.watches.size > 0) return;
    this.#byKey.delete(key);
    this.polled.delete(group);
    this.overdue.delete(group);
    for (const table of group.plan.tables) {
      const readers = this.#byTable.get(table);
      readers?.all.delete(group);
      readers?.unfiltered.delete(group);
      for (const [layout, index] of readers?.filtered ?? []) {
        index.delete(group);
        if (index.size === 0) readers?.filtered.delete(layout);
      }
      if (readers?.all.size === 0) this.#byTable.delete(table);
    }
  }

  /** The groups that a read may affect. A group with a `logFilter` comes with the changes that may pass it. */
  touchedBy(read: FeedRead, { snapshot }: Position): Map<WatchGroup, readonly RowChange[] | undefined> {
    const touched = new Map<WatchGroup, readonly RowChange[] | undefined>();
    for (const [table, { unfiltered, filtered }] of this.#byTable) {
      const log = read.tables.get(table);
      if (!log || !hasChanges(log, snapshot)) continue;
      for (const group of unfiltered) touched.set(group, undefined);
      for (const [layout, index] of filtered) {
        for (const [group, changes] of index.distribute(netChanges(log, snapshot, layout))) touched.set(group, changes);
      }
    }
    return touched;
  }

  #create(group: WatchGroup, position: Position): WatchGroup {
    const { plan, mode } = group;
    this.#byKey.set(mode + plan.groupKey, group);
    if (mode === "polled") this.polled.add(group);
    for (const table of plan.tables) {
      const readers: Readers = this.#byTable.get(table) ?? {
        all: new Set(),
        unfiltered: new Set(),
        filtered: new Map(),
      };
      this.#byTable.set(table, readers);
      readers.all.add(group);
      if (plan.logFilter && mode !== "polled" && isPlain(table, position)) {
        const index = readers.filtered.get(plan.logFilter.layout) ?? new FilterIndex<WatchGroup>();
        readers.filtered.set(plan.logFilter.layout, index);
        index.add(group, plan.logFilter.filter);
      } else {
        readers.unfiltered.add(group);
      }
    }
    return group;
  }
}
