import { RequestError, validationError } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";
import type { DSResponse, FieldError } from "../../../model/response.ts";
import { started } from "../../../model/runtime/started.ts";
import { viewOf } from "../../access/caller-view.ts";
import type { Planning } from "../../call/planning.ts";
import { joinsTransaction, type PrepareStep, type Step } from "../step.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";

/** A request that saves part of a document. Its errors are reported under `path`. */
export interface ChildWrite {
  readonly path: string;
  readonly request: DSRequest;
}

/** Runs the writes for a record's children, and gathers their validation errors. Any other failure ends it. */
export class ChildWrites {
  readonly errors: FieldError[] = [];
  readonly #planning: Planning;
  /** The store has failed a write, and takes no more. The rest can only be planned. */
  #isStopped = false;
  #lastError: unknown;

  constructor(planning: Planning) {
    this.#planning = planning;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  /** Notes the errors of a failure, and throws any other on. An empty path is the parent's. */
  fail({ path, request }: ChildWrite, error: unknown, work?: UnitOfWork): void {
    if (!(error instanceof RequestError)) throw error;
    if (error.status !== "validationError" || error.errors.length === 0) {
      const { status, reason, cause } = error;
      throw path ? new RequestError(`${path}: ${error.message}`, { status, reason, cause }) : error;
    }
    // A store that has stopped repeats its first failure.
    if (error !== this.#lastError) this.note({ path, request }, error.errors);
    this.#isStopped ||= error.cause !== undefined || error === this.#lastError || work?.abortedBy !== undefined;
    this.#lastError = error;
  }

  note({ path, request }: ChildWrite, errors: readonly FieldError[] = []): void {
    const { call, caller } = this.#planning;
    for (const error of errors) {
      const field = call.runtime.catalog.sources.get(request.dataSource)?.fieldsByName.get(error.field);
      const isGiven = Object.hasOwn(request.values ?? {}, error.field);
      const isHidden = field !== undefined && !field.hash && !isGiven && !viewOf(call, caller).term(field);
      this.errors.push(path ? { ...error, field: error.field && !isHidden ? `${path}.${error.field}` : path } : error);
    }
  }

  /** In order. As in a queue, those that hand the store all their work at once do not wait for each other. */
  async run(
    work: UnitOfWork,
    writes: readonly ChildWrite[],
    options: StepOptions,
    prepare: PrepareStep,
  ): Promise<(DSResponse | undefined)[]> {
    const running: Promise<DSResponse | undefined>[] = [];
    const responses: (DSResponse | undefined)[] = [];
    const settle = async (): Promise<void> => {
      for (const response of running.slice(responses.length)) {
        const [write, wasStopped] = [writes[responses.length] as ChildWrite, this.#isStopped];
        responses.push(
          await response.catch(
            (error: unknown) => void (wasStopped && isEcho(error) ? undefined : this.fail(write, error, work)),
          ),
        );
      }
    };
    for (const { request } of writes) {
      const planning = this.#planning.part(request);
      const step = attemptPlan(() => prepare(planning, options));
      const goesAlong = "run" in step && step.immediate && joinsTransaction(step) && !work.guardsAdds;
      if (!goesAlong) await settle();
      if (!("run" in step)) running.push(started(Promise.reject(step.error)));
      else if (this.#isStopped)
        running.push(
          started(step.errors?.length ? Promise.reject(validationError(step.errors)) : Promise.resolve(undefined)),
        );
      else running.push(started(joinsTransaction(step) ? step.run(work) : work.perform(work, planning, options)));
      if (!goesAlong) await settle();
    }
    await settle();
    return responses;
  }

  throwIfAny(): void {
    if (this.errors.length > 0) throw validationError(this.errors);
  }
}

function attemptPlan(plan: () => Step): Step | { readonly error: unknown } {
  try {
    return plan();
  } catch (error) {
    return { error };
  }
}

/** What was sent behind a failed statement fails for that reason alone. */
function isEcho(error: unknown): boolean {
  return !(error instanceof RequestError) || error.cause !== undefined;
}
