import { joinsTransaction, runApart } from "../../engine/steps/prepare-step.ts";
import type { Work } from "../../engine/steps/work.ts";
import { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import { errorsOf } from "./incoming-row.ts";
import type { RowPlan } from "./row-planner.ts";

export type Write = Exclude<RowPlan, { kind: "reject" }>;

/** Is told each write's outcome, in order. It may throw, to end the import. */
export type Report = (index: number, errors?: readonly FieldError[]) => void;

/** How planned rows get into the store. */
export interface RowWriter {
  /** Whether it takes plans of the kind `insert`. */
  readonly merges: boolean;
  write(writes: readonly Write[], report: Report): Promise<void>;
}

/** Writes nothing, for a store that could not take it back. */
export const noWriter: RowWriter = {
  merges: false,
  async write(writes, report) {
    for (const index of writes.keys()) report(index);
  },
};

/** For a store with no savepoints. With `apart`, each row is a transaction of its own. */
export function oneByOneWriter(work: Work, apart: boolean): RowWriter {
  const run = (write: Write): Promise<unknown> => {
    if (write.kind === "insert") throw new Error("An insert was planned for a writer that does not merge");
    return apart || !joinsTransaction(write.step) ? runApart(write.step, work) : write.step.run(work);
  };
  return {
    merges: false,
    async write(writes, report) {
      for (const [index, write] of writes.entries()) {
        work.call.signal?.throwIfAborted();
        report(index, await failureOf(work, () => run(write)));
      }
    },
  };
}

/** What is a row's own fault. Anything else ends the import. */
export async function failureOf(
  { call }: Work,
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
