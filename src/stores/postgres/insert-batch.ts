import type { Insert } from "../../engine/query.ts";
import { MergedInsertError, type Rows } from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import { RequestError } from "../../model/errors.ts";
import type { SqlResult } from "./database.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { InsertGroup } from "./sql/insert-sql.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";
import type { Purpose } from "./statements.ts";

/** A queue's neighbouring adds, held back so that they can be sent as one insert. */
export class InsertBatch {
  readonly #group: InsertGroup;
  readonly #caller: Caller;
  readonly #results: Promise<readonly Rows[]>;
  #settle: (results: Promise<readonly Rows[]>) => void = () => {};

  constructor(first: Insert, caller: Caller, layoutOf: LayoutOf) {
    this.#caller = caller;
    this.#group = new InsertGroup(first, layoutOf);
    this.#results = new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  take(insert: Insert, caller: Caller): boolean {
    return caller === this.#caller && this.#group.take(insert);
  }

  /** The result of the insert that was taken last. */
  async last(): Promise<Rows> {
    const index = this.#group.size - 1;
    return (await this.#results)[index] ?? { records: [], count: 0 };
  }

  send(send: (statement: BuiltStatement, purpose: Purpose) => Promise<SqlResult>): void {
    this.#settle(this.#send(send));
  }

  async #send(send: (statement: BuiltStatement, purpose: Purpose) => Promise<SqlResult>): Promise<readonly Rows[]> {
    const { first, size } = this.#group;
    try {
      const { statement, read } = this.#group.compile();
      const results = read(await send(statement, { source: first.source, writes: true, caller: this.#caller }));
      // A trigger that was added since the start can drop rows.
      if (results || size === 1) return results ?? [];
      throw new RequestError("The database did not return every added record.", { reason: "databaseError" });
    } catch (error) {
      throw size > 1 && error instanceof RequestError ? new MergedInsertError(error.message, { cause: error }) : error;
    }
  }
}
