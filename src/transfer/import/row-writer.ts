import type { EngineCall, EngineTransaction, ReadyWrite } from "../../engine/engine.ts";
import { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import { errorsOf } from "./incoming-row.ts";

/** Is told each write's outcome, in order. It may throw, to end the import. */
export type Report = (index: number, errors?: readonly FieldError[]) => void;

/** How planned rows get into the store. */
export interface RowWriter {
  write(writes: readonly ReadyWrite[], report: Report): Promise<void>;
}

/** Writes nothing, for a store that could not take it back. */
export const noWriter: RowWriter = {
  async write(writes, report) {
    for (const index of writes.keys()) report(index);
  },
};

/** For a store with no savepoints. With `apart`, each row is a transaction of its own. */
export function oneByOneWriter(call: EngineCall, transaction: EngineTransaction, apart: boolean): RowWriter {
  return {
    async write(writes, report) {
      for (const [index, write] of writes.entries()) {
        call.signal?.throwIfAborted();
        report(index, await failureOf(call, () => transaction.write(write, apart)));
      }
    },
  };
}

/** What is a row's own fault. Anything else ends the import. */
export async function failureOf(
  call: EngineCall,
  run: () => Promise<unknown>,
  quiet = false,
): Promise<readonly FieldError[] | undefined> {
  try {
    await run();
    return undefined;
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    if (error.status === "failure" && error.cause && !quiet)
      call.runtime.log.error({ err: error.cause }, "A row of an import failed");
    return errorsOf(error);
  }
}
