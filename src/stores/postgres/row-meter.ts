import type { CallError } from "../../model/errors.ts";
import { recordCost, unparsedCost, valueCost } from "../../model/runtime/heap-cost.ts";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { Row, RowGate, Sent, SqlResult, Statement } from "./database.ts";
import { keepCancelling } from "./keep-cancelling.ts";

/** What becomes of a statement whose rows do not fit in memory. */
export type Overflow =
  /** It is cancelled, and fails. */
  | "refuse"
  /** It is cancelled, and gives the rows that fit, if any did. */
  | "endPage"
  /** The same in a transaction, which a cancel would fail: the other rows are read and dropped. */
  | "skipRestOfPage"
  /** It commits by itself, and may have done so already. So it runs to its end, and gives the rows that fit. */
  | "skipRest";

/** Counts one statement's rows as they arrive, and keeps only as many as its caller has room for. */
export class RowMeter implements RowGate {
  readonly #memory: MemoryAccount;
  readonly #overflow: Overflow;
  #bytes = 0;
  #full: { readonly refusal: CallError; readonly result: SqlResult; readonly isRefused: boolean } | undefined;

  constructor(memory: MemoryAccount, overflow: Overflow) {
    this.#memory = memory;
    this.#overflow = overflow;
  }

  admit(row: Row, result: SqlResult, statement: Sent<unknown>): boolean {
    if (this.#full) return false;
    const memory = this.#memory;
    const overflow = this.#overflow;
    const cost = rowCost(row);
    if (overflow === "skipRest" ? memory.tryKeep(cost) : memory.tryTake(cost)) {
      this.#bytes += cost;
      return true;
    }

    const isRefused = overflow === "refuse" || (overflow !== "skipRest" && result.length === 0);
    this.#full = { refusal: memory.refuse(cost), result, isRefused };
    Object.assign(result, { leftOut: { lastValue: String(row.at(-1)).length < 32 ? row.at(-1) : null } });
    if (isRefused) {
      // At once, so that of many that grow together some can finish.
      Object.assign(result, { length: 0 });
      memory.give(this.#bytes);
    }
    if (isRefused || overflow === "endPage") void keepCancelling(statement);
    return false;
  }

  /** The statement's outcome, given the driver's. */
  async settle(sent: Promise<SqlResult>): Promise<SqlResult> {
    let rows: SqlResult;
    try {
      rows = await sent;
    } catch (error) {
      const isCancelled = error instanceof Error && Reflect.get(error, "code") === "57014";
      if (this.#full?.isRefused) throw this.#full.refusal;
      if (this.#full && this.#overflow === "endPage" && isCancelled) return this.#full.result;
      throw error;
    }
    if (this.#full?.isRefused) throw this.#full.refusal;
    return rows;
  }
}

/** Runs a statement with its rows counted. Work that is no caller's has no account, and bounds itself. */
export function metered(
  statement: Statement,
  memory: MemoryAccount | undefined,
  overflow: Overflow,
  run: (statement: Statement) => Promise<SqlResult>,
): Promise<SqlResult> {
  if (!memory) return run(statement);
  const gate = new RowMeter(memory, overflow);
  return gate.settle(run(withGate(statement, gate)));
}

export function withGate({ text, parameters }: Statement, gate: RowGate): Statement {
  return { text, parameters, gate };
}

export function rowCost(row: Row): number {
  let cost = recordCost + row.length * valueCost;
  for (const datum of row) if (typeof datum === "string") cost += unparsedCost(datum);
  return cost;
}
