import type { SharedMemory } from "../stream/stream-memory.ts";
import type { Watch } from "./watch.ts";

/** Counts the results that one stream's watches keep. Identical watches keep the same one. */
export class KeptResults {
  readonly #shared: SharedMemory;
  /** By the id of the subscription. */
  readonly #kept = new Map<string, { readonly watch: Watch; readonly key: string }>();

  constructor(shared: SharedMemory) {
    this.#shared = shared;
  }

  add(watch: Watch): void {
    const { id, plan, result, stream } = watch;
    if (!result || !stream.watches.has(watch)) return;
    const key = plan.groupKey + result.digest;
    this.#shared.hold(key, result.cost);
    this.#kept.set(id, { watch, key });
  }

  /** The watch has a new result, or has failed. */
  update(id: string): void {
    const kept = this.#kept.get(id);
    if (!kept) return;
    this.#kept.delete(id);
    this.#shared.release(kept.key);
    this.add(kept.watch);
  }

  clear(): void {
    for (const { key } of this.#kept.values()) this.#shared.release(key);
    this.#kept.clear();
  }
}
