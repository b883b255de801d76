import type { Limits } from "../../../model/runtime/limits.ts";
import type { Log } from "../../../model/runtime/log.ts";
import type { Pool } from "../database.ts";
import { type PruneTask, pruneTasks, stepSize } from "./prune-tasks.ts";

const longestIntervalMs = 10 * 60 * 1000;

/** A table that is locked is left for the next round. A deletion that a crash undoes is only done again. */
const settings = {
  text: "/* dsrpc upkeep */ SELECT set_config('lock_timeout', '500ms', true), set_config('synchronous_commit', 'off', true)",
};

/** Deletes expired rows now and then, until the returned function is called. Several nodes can do so at once. */
export function keepPruning(database: Pool, limits: Limits, log: Log): () => void {
  const tasks = pruneTasks(limits);
  /** The tasks that are under way, in the order of their turns, each with the key that it has reached. */
  const queue = new Map<PruneTask, string | null>();
  let stopped = false;

  /** Returns the key to go on from, or undefined when the task is over for this round. */
  async function takeStep(task: PruneTask, after: string | null): Promise<string | null | undefined> {
    try {
      const results = await database.runTogether([settings, ...task.step(after)]);
      const [count, last = null] = results.at(-1)?.[0] ?? [];
      if (Number(count) >= stepSize) return after;
      return last === null ? undefined : String(last);
    } catch (error) {
      if (!stopped) log.warn({ err: error }, `Could not prune ${task.table}`);
      return undefined;
    }
  }

  /** Tasks take turns on one connection, so that a long backlog in one table holds up no other. */
  async function prune(): Promise<void> {
    const isRunning = queue.size > 0;
    for (const task of tasks) if (!queue.has(task)) queue.set(task, null);
    if (isRunning) return;
    for (const [task, after] of queue) {
      if (stopped) return;
      const next = await takeStep(task, after);
      queue.delete(task);
      if (next !== undefined) queue.set(task, next);
    }
  }

  void prune();
  const retentions = [limits.changeRetentionMs, limits.idleChannelRetentionMs, limits.auditRetentionMs];
  const timer = setInterval(prune, Math.min(longestIntervalMs, ...retentions.flatMap((ms) => ms ?? []))).unref();
  return () => {
    stopped = true;
    clearInterval(timer);
  };
}
