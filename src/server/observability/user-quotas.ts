import { LRUCache } from "lru-cache";
import type { User } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";

/** What each signed-in user is using of this node. Visitors cannot be told apart, so only the server's own bounds hold them. */
export class UserQuotas {
  readonly #limits: Limits;
  readonly #streams = new Map<string, number>();
  /** A leaky bucket for each user: the time at which it is empty. Evicting one allows at most a second's extra calls. */
  readonly #busyUntil = new LRUCache<string, number>({ max: 10_000 });

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  countCall(user: User): void {
    const { maxCallsPerSecondPerUser: limit } = this.#limits;
    const now = performance.now();
    const from = Math.max(this.#busyUntil.get(keyOf(user)) ?? 0, now);
    if (from - now >= 1000) {
      throw new CallError(
        "resource_exhausted",
        `You are past the limit maxCallsPerSecondPerUser, ${limit}. Put requests into queues, or slow down.`,
        { reason: "rateLimited" },
      );
    }
    this.#busyUntil.set(keyOf(user), from + 1000 / limit);
  }

  /** Returns what to call when the stream has ended. */
  openStream(user: User): () => void {
    const { maxStreamsPerUser: limit } = this.#limits;
    const key = keyOf(user);
    const open = this.#streams.get(key) ?? 0;
    if (open >= limit)
      throw new CallError(
        "resource_exhausted",
        `You are at the limit maxStreamsPerUser, ${limit}. One stream can carry many subscriptions.`,
        { reason: "tooManyStreams" },
      );
    this.#streams.set(key, open + 1);
    return () => {
      const left = (this.#streams.get(key) ?? 1) - 1;
      if (left > 0) this.#streams.set(key, left);
      else this.#streams.delete(key);
    };
  }
}

function keyOf({ tenant = "", id }: User): string {
  return `${tenant}\0${id}`;
}
