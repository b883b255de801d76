import { LRUCache } from "lru-cache";
import { CallError } from "../../model/errors.ts";
import type { Limits } from "../../model/runtime/limits.ts";

/** What each signed-in user, or each address, is using of this node. A limit that is not set holds nobody. */
export class Quotas {
  readonly #per: "User" | "Address";
  readonly #maxRate: number | undefined;
  readonly #maxStreams: number | undefined;
  readonly #streams = new Map<string, number>();
  /** A leaky bucket for each: the time at which it is empty. Evicting one allows at most a second's extra calls. */
  readonly #busyUntil = new LRUCache<string, number>({ max: 10_000 });

  constructor(limits: Limits, per: "User" | "Address") {
    this.#per = per;
    this.#maxRate = limits[`maxCallsPerSecondPer${per}`];
    this.#maxStreams = limits[`maxStreamsPer${per}`];
  }

  get isOff(): boolean {
    return this.#maxRate === undefined && this.#maxStreams === undefined;
  }

  countCall(key: string): void {
    const limit = this.#maxRate;
    if (limit === undefined) return;
    const now = performance.now();
    const from = Math.max(this.#busyUntil.get(key) ?? 0, now);
    if (from - now >= 1000) {
      throw new CallError(
        "resource_exhausted",
        `You are past the limit maxCallsPerSecondPer${this.#per}, ${limit}. Put requests into queues, or slow down.`,
        { reason: "rateLimited" },
      );
    }
    this.#busyUntil.set(key, from + 1000 / limit);
  }

  /** Returns what to call when the stream has ended. */
  openStream(key: string): () => void {
    const limit = this.#maxStreams ?? Number.POSITIVE_INFINITY;
    const open = this.#streams.get(key) ?? 0;
    if (open >= limit)
      throw new CallError(
        "resource_exhausted",
        `You are at the limit maxStreamsPer${this.#per}, ${limit}. One stream can carry many subscriptions.`,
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
