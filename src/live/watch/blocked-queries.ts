import { setTimeout as sleep } from "node:timers/promises";
import type { WatchPlan } from "./plan-watch.ts";

const retryMs = 200;

/** A watch's query would have to wait for a lock. It is put off, so that other watches need not wait with it. */
export class QueryBlocked extends Error {}

/**
 * The queries that are known to wait for a lock. Those that read the same tables in the same way stand or fall together,
 * so however many watches are blocked, only one query finds that out, and only one looks for the end of it.
 */
export class BlockedQueries {
  readonly #isBlocked: (plan: WatchPlan) => Promise<boolean>;
  /** For each kind of query that is blocked, what to call when it no longer is. */
  readonly #listeners = new Map<string, Set<() => void>>();
  /** The retries take turns, on one connection. */
  #lastRetry: Promise<unknown> = Promise.resolve();

  /** `isBlocked` tries a query again, and never rejects. */
  constructor(isBlocked: (plan: WatchPlan) => Promise<boolean>) {
    this.#isBlocked = isBlocked;
  }

  has(plan: WatchPlan): boolean {
    return this.#listeners.size > 0 && this.#listeners.has(kindOf(plan));
  }

  add(plan: WatchPlan): void {
    if (this.has(plan)) return;
    this.#listeners.set(kindOf(plan), new Set());
    void this.#retry(plan);
  }

  /** Calls `listener` once any of these can run. Returns what stops that. */
  onRelease(plans: readonly WatchPlan[], listener: () => void): () => void {
    const sets = plans.map((plan) => this.#listeners.get(kindOf(plan)));
    const timer = sets.includes(undefined) ? setTimeout(listener) : undefined;
    for (const set of sets) set?.add(listener);
    return () => {
      clearTimeout(timer);
      for (const set of sets) set?.delete(listener);
    };
  }

  async #retry(plan: WatchPlan): Promise<void> {
    do {
      await sleep(retryMs, undefined, { ref: false });
      this.#lastRetry = this.#lastRetry.then(() => this.#isBlocked(plan));
    } while (await this.#lastRetry);
    const listeners = this.#listeners.get(kindOf(plan)) ?? [];
    this.#listeners.delete(kindOf(plan));
    for (const listener of listeners) listener();
  }
}

function kindOf({ request, tables }: WatchPlan): string {
  return JSON.stringify([request.dataSource, request.operationId, tables]);
}
