import { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { MemoryBudget } from "../../model/runtime/memory-budget.ts";

/** A change of a row or two, which is not worth an account. */
const trivialCost = 4096;

/** What one round of the feed has worked out and not yet delivered. Each piece is judged alone, so small ones get by. */
export class RoundMemory {
  /** For the query that is running. */
  readonly query: MemoryAccount;
  readonly #pieces: MemoryAccount[] = [];

  constructor(budget: MemoryBudget) {
    this.query = new MemoryAccount(budget);
  }

  /** Throws a `CallError` if there is no room. */
  keep(cost: number): void {
    if (cost <= trivialCost) return;
    const piece = this.query.sibling();
    piece.take(cost);
    this.#pieces.push(piece);
  }

  close(): void {
    this.query.close();
    for (const piece of this.#pieces) piece.close();
  }
}
