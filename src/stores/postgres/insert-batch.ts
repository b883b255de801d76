import type { Insert } from "../../engine/query.ts";
import { MergedInsertError, type Rows } from "../../engine/store.ts";
import { RequestError } from "../../model/errors.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { sameColumns } from "./sql/mergeable.ts";
import type { Compiled } from "./sql/read-rows.ts";
import { type Cell, compileInsert, compileInserts } from "./sql/write-sql.ts";

/** Neighbouring adds to one source, with the same fields, that will be sent as one insert. */
export class InsertBatch {
  readonly first: Insert;
  readonly #rows: (readonly Cell[])[] = [];
  readonly #result: Promise<Rows>;
  #settle: (result: Promise<Rows>) => void = () => {};

  constructor(first: Insert) {
    this.first = first;
    this.#result = new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  accepts({ source, outputs }: Insert, cells: readonly Cell[]): boolean {
    return sameColumns(cells, this.#rows[0] ?? []) && source === this.first.source && outputs === this.first.outputs;
  }

  async add(cells: readonly Cell[]): Promise<Rows> {
    const index = this.#rows.push(cells) - 1;
    const result = await this.#result;
    if (this.#rows.length === 1) return result;
    return { records: result.records.slice(index, index + 1), count: 1, unreadable: result.unreadable };
  }

  send(layoutOf: LayoutOf, execute: (compiled: Compiled) => Promise<Rows>): void {
    this.#settle(this.#send(layoutOf, execute));
  }

  async #send(layoutOf: LayoutOf, execute: (compiled: Compiled) => Promise<Rows>): Promise<Rows> {
    if (this.#rows.length === 1) return execute(compileInsert(this.first, layoutOf));
    try {
      const result = await execute(compileInserts(this.first, this.#rows, layoutOf));
      // A trigger that was added since the start can drop rows, and then they cannot be told apart.
      if (result.count !== this.#rows.length)
        throw new RequestError("The database did not return every added record.", { reason: "databaseError" });
      return result;
    } catch (error) {
      throw error instanceof RequestError ? new MergedInsertError(error.message, { cause: error }) : error;
    }
  }
}
