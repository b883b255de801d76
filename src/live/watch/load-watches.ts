import { setImmediate as nextTurn } from "node:timers/promises";
import type { Runtime } from "../../engine/engine.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { LiveEvent } from "../../model/live/live-event.ts";
import { readLargeValues } from "../feed/large-values.ts";
import { netChanges, type RowChange } from "../feed/net-changes.ts";
import { type Position, positionOf, readFeed, requireSameFiles } from "../feed/read-feed.ts";
import { earliest } from "../feed/snapshot.ts";
import { contentCost } from "../stream/stream-memory.ts";
import { isBusy, subscriptionError } from "../stream/subscription-error.ts";
import { QueryBlocked } from "./blocked-queries.ts";
import { matchChanges, missingValues } from "./match-changes.ts";
import type { WatchPlan } from "./plan-watch.ts";
import { firstChanges, resultOf } from "./result.ts";
import type { SnapshotReader } from "./snapshot-reader.ts";
import { cursorOf, modeOf, snapshotIn, type Watch } from "./watch.ts";

export interface PlannedSubscription {
  readonly id: string;
  readonly plan: WatchPlan;
  readonly cursor?: string;
}

export interface LoadedWatches {
  readonly position: Position;
  /** The watches that did not fail. */
  readonly watches: readonly Omit<Watch, "stream">[];
  /** Those that would have to wait for a lock. They have no event yet. */
  readonly blocked: readonly PlannedSubscription[];
  /** The first event of each other subscription. */
  readonly events: readonly LiveEvent[];
  /** The time taken by the queries that will run again at each change. */
  readonly requeryMs: number;
}

/** Brings watches up to one snapshot: by the log where their cursors allow it, and otherwise by their queries. */
export async function loadWatches(
  reader: SnapshotReader,
  planned: readonly PlannedSubscription[],
  { limits, log }: Runtime,
): Promise<LoadedWatches> {
  const tables = [...new Set(planned.flatMap(({ plan }) => plan.tables))];
  const position = positionOf(await readFeed(reader.session, tables, undefined, limits));
  const snapshots = planned.map(({ plan, cursor }) =>
    modeOf(plan, position) === "matched" ? snapshotIn(cursor, plan, position) : undefined,
  );
  const since = earliest(snapshots.filter((snapshot) => snapshot !== undefined));
  const missed = since && (await readFeed(reader.session, tables, since, limits));

  const watches: Omit<Watch, "stream">[] = [];
  const events: LiveEvent[] = [];
  const blocked: PlannedSubscription[] = [];
  const queried = new Set<string>();
  let netted: { readonly key: string; readonly changes: RowChange[] } | undefined;
  let rows = 0;
  let requeryMs = 0;

  async function load({ id, plan, cursor }: PlannedSubscription, index: number): Promise<void> {
    const mode = modeOf(plan, position);
    const snapshot = snapshots[index];
    const table = plan.logFilter && missed?.tables.get(plan.logFilter.layout.from);
    if (snapshot && plan.logFilter && table && !table.isFlooded) {
      const key = `${plan.request.dataSource} ${snapshot.text}`;
      if (netted?.key !== key) netted = { key, changes: netChanges(table, snapshot, plan.logFilter.layout) };
      const missing = missingValues(plan.logFilter, netted.changes);
      await readLargeValues(reader.session, new Set(missing));
      if (missing.every(({ text }) => text !== undefined)) {
        const changes = matchChanges(plan.logFilter, netted.changes);
        reader.memory.take(contentCost(changes));
        events.push({ subscriptionId: id, cursor: cursorOf({ plan }, position), changes });
        watches.push({ id, plan, mode });
        return table.rows ? nextTurn() : undefined;
      }
    }

    const start = performance.now();
    for (const name of plan.tables) queried.add(name);
    const { inUse } = reader.memory;
    const response = await reader.fetch(plan).finally(() => reader.memory.reuseFrom(inUse));
    if (mode !== "matched") requeryMs += performance.now() - start;
    if (rows + response.records.length > limits.maxWatchedRows) {
      throw invalidRequest(
        `The stream's watches have more rows than the limit maxWatchedRows of ${limits.maxWatchedRows}.`,
        "tooManyRows",
      );
    }
    rows += response.records.length;
    const result = mode === "matched" ? undefined : resultOf(response, plan);
    const now = cursorOf({ plan, result }, position);
    const changes = result && now === cursor ? undefined : firstChanges(response.records, plan, result);
    reader.memory.take(contentCost(changes) + (result?.cost ?? 0));
    events.push({ subscriptionId: id, cursor: now, changes });
    watches.push({ id, plan, mode, result });
  }

  for (const [index, one] of planned.entries()) {
    await load(one, index).catch((error: unknown) => {
      reader.signal.throwIfAborted();
      if (isBusy(error)) throw error;
      if (error instanceof QueryBlocked) blocked.push(one);
      else events.push({ subscriptionId: one.id, error: subscriptionError(error, log) });
    });
  }
  if (queried.size > 0) await requireSameFiles(reader.session, [...queried]);
  return { position, watches, blocked, events, requeryMs };
}
