import type { LiveEvent } from "../../model/live/live-event.ts";
import { heapCost, recordCost } from "../../model/runtime/heap-cost.ts";
import { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { MemoryBudget } from "../../model/runtime/memory-budget.ts";

/** What many streams hold together, such as a message or a query's result. It counts once, for as long as any does. */
export class SharedMemory {
  readonly #account: MemoryAccount;
  readonly #held = new Map<unknown, { readonly cost: number; holders: number }>();

  constructor(budget: MemoryBudget) {
    this.#account = new MemoryAccount(budget);
  }

  hold(key: unknown, cost: number): void {
    const entry = this.#held.get(key);
    if (entry) {
      entry.holders++;
    } else {
      this.#held.set(key, { cost, holders: 1 });
      this.#account.force(cost);
    }
  }

  release(key: unknown): void {
    const entry = this.#held.get(key);
    if (!entry || --entry.holders > 0) return;
    this.#held.delete(key);
    this.#account.give(entry.cost);
  }
}

/** Where one stream counts what it holds. */
export interface StreamMemory {
  /** Closed when the stream ends. */
  readonly own: MemoryAccount;
  readonly shared: SharedMemory;
  /** That of the call which carries the stream, which lasts until its connection has let go. */
  readonly call: MemoryAccount | undefined;
}

/** An event without its content. */
export const eventCost = 2 * recordCost;

export function contentOf({ changes, message, pin, unpin }: LiveEvent): object | undefined {
  return changes ?? message ?? pin ?? unpin;
}

const costs = new WeakMap<object, number>();

export function contentCost(content: object | undefined): number {
  if (!content) return 0;
  let cost = costs.get(content);
  if (cost === undefined) {
    cost = heapCost(content);
    costs.set(content, cost);
  }
  return cost;
}
