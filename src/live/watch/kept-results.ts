import type { CallError } from "../../model/errors.ts";
import type { StreamMemory } from "../stream/stream-memory.ts";
import type { Watch } from "./watch.ts";

/** Counts the results that one stream's watches keep. Identical watches keep the same one. */
export class KeptResults {
  readonly #memory: StreamMemory;
  /** By the id of the subscription. */
  readonly #kept = new Map<string, { readonly watch: Watch; readonly key: string; readonly cost: number }>();
  #cost = 0;

  constructor(memory: StreamMemory) {
    this.#memory = memory;
  }

  add(watch: Watch): void {
    const { id, plan, result, stream } = watch;
    if (!result || !stream.watches.has(watch)) return;
    const { cost, digest } = result;
    const key = plan.groupKey + digest;
    this.#memory.shared.hold(key, cost);
    this.#kept.set(id, { watch, key, cost });
    this.#cost += cost;
  }

  /** These watches have new results, or have failed. Returns the error for a stream that has outgrown the budget. */
  update(ids: readonly string[]): CallError | undefined {
    const before = this.#cost;
    for (const id of ids) {
      const kept = this.#kept.get(id);
      if (!kept) continue;
      this.#kept.delete(id);
      this.#memory.shared.release(kept.key);
      this.#cost -= kept.cost;
      this.add(kept.watch);
    }
    const { budget } = this.#memory.own;
    return this.#cost > Math.max(before, budget.smallBytes) && budget.isShort ? budget.refuse(0) : undefined;
  }

  clear(): void {
    for (const { key } of this.#kept.values()) this.#memory.shared.release(key);
    this.#kept.clear();
    this.#cost = 0;
  }
}
