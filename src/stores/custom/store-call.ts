import type { Query } from "../../engine/query.ts";
import type { Rows } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { CustomStore, StoreContext } from "../../model/custom-store.ts";
import { invalidRequest, type RequestError } from "../../model/errors.ts";

/** A custom store, with what one statement needs to use it. */
export interface StoreCall {
  readonly source: DataSource;
  readonly store: CustomStore;
  readonly context: StoreContext;
  readonly maxRowsInMemory: number;
  /** Reads related rows, from whichever store has them. */
  lookUp(query: Query): Promise<Rows>;
}

export function tooManyRows({ id }: DataSource, maxRowsInMemory: number): RequestError {
  return invalidRequest(
    `This needs more than maxRowsInMemory (${maxRowsInMemory}) records of "${id}" in memory. ` +
      "Narrow it by criteria that the store applies itself.",
    "tooManyRows",
  );
}
