import type { FieldError } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { Planning } from "../call/planning.ts";
import { AddPattern } from "../plan/add-pattern.ts";
import { readsRequest } from "../plan/free-fields.ts";
import { covers } from "../plan/obligations.ts";
import { prepareStep } from "../steps/prepare-step.ts";
import type { Step } from "../steps/step.ts";

/** An add or an update that has passed all the checks that need no store, or the errors that they found. */
export type PreparedWrite = { readonly kind: "refused"; readonly errors: readonly FieldError[] } | ReadyWrite;

export interface ReadyWrite {
  readonly kind: "add" | "update";
  readonly values: DSRecord;
  /** It is nothing but an insert of `values`, once `BulkWrites` has seen to its keys. So it can go along with others. */
  readonly isPlainInsert: boolean;
  /** It hands the store all its work at once, so the next need not wait for it. */
  readonly immediate: boolean;
  /** For the engine. A row that follows a pattern is planned in full only if it has to run by itself. */
  step(): Step;
}

export function preparedWrite(step: Step): PreparedWrite {
  const { resolved, errors, immediate, add } = step;
  if (errors?.length) return { kind: "refused", errors };
  const kind = resolved.operation.type === "add" ? "add" : "update";
  const isPlainInsert = add !== undefined && covers(["generatedKey"], add.obligations);
  const values = isPlainInsert ? add.insert.values : (resolved.planning.request.values ?? {});
  return { kind, values, isPlainInsert, immediate, step: () => step };
}

/** A class, for the reason given at shortLived. */
class PatternAdd implements ReadyWrite {
  readonly kind = "add";
  readonly isPlainInsert = true;

  constructor(
    readonly values: DSRecord,
    readonly immediate: boolean,
    readonly step: () => Step,
  ) {}
}

/** Plans a row in full, and those that follow by its pattern for as long as they fit it. */
export function addPreparer(planningFor: (values: DSRecord) => Planning): (values: DSRecord) => PreparedWrite {
  let pattern: AddPattern | undefined;
  let immediate = true;
  return (given) => {
    const plan = (): Step => prepareStep(planningFor(given));
    const values = pattern?.apply(given);
    if (values) return new PatternAdd(values, immediate, plan);
    const write = preparedWrite(plan());
    if (write.kind === "refused" || !write.isPlainInsert) return write;
    const { resolved } = write.step();
    if (!readsRequest(resolved))
      [pattern, immediate] = [new AddPattern(resolved, given, write.values), write.immediate];
    return write;
  };
}
