import { Planning } from "../../engine/call/planning.ts";
import { AddPattern } from "../../engine/plan/add-pattern.ts";
import { planSave } from "../../engine/plan/plan-save.ts";
import { type Resolved, resolveRequest } from "../../engine/plan/resolve-request.ts";
import { prepareStep } from "../../engine/steps/prepare-step.ts";
import type { Step } from "../../engine/steps/step.ts";
import { RequestError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { FieldError } from "../../model/response.ts";
import { type DSRecord, getField, pickFields } from "../../model/values/value.ts";
import type { ImportTarget } from "./import-target.ts";
import { errorsOf, type IncomingRow } from "./incoming-row.ts";

/** What to do with a row: reject it, insert a record along with others, or run a step of its own. */
export type RowPlan =
  | { readonly kind: "reject"; readonly errors: readonly FieldError[] }
  | { readonly kind: "insert"; readonly values: DSRecord }
  | { readonly kind: "add" | "update"; readonly values: DSRecord; readonly step: Step };

/** Plans the rows of an import. Each gets every check that a request does. */
export class RowPlanner {
  readonly #target: ImportTarget;
  /** An add is the insert and nothing more, and the writer can send many as one. */
  readonly #merges: boolean;
  readonly #hasPattern: boolean;
  #pattern: AddPattern | undefined;
  /** Where there can be no null, an empty cell asks for the default. */
  readonly #defaulted: readonly string[];
  /** Where an empty cell leaves the stored value. An export has no passwords, so it must not wipe them. */
  readonly #kept: readonly string[];

  constructor(target: ImportTarget, merges: boolean) {
    const { source, operation } = target.add;
    this.#target = target;
    this.#merges = merges && !source.audit && !operation.sql && !operation.binding.handler;
    this.#hasPattern = AddPattern.fits(target.add);
    const defaulted = source.fields.filter(
      ({ hasDefault, nullable, required }) => hasDefault && (required || !nullable),
    );
    this.#defaulted = defaulted.map(({ name }) => name);
    this.#kept = source.fields.filter(({ primaryKey, hash }) => primaryKey || hash).map(({ name }) => name);
  }

  /** Plans an add, or with the key of a stored record, an update. */
  plan({ values, errors }: IncomingRow, stored?: DSRecord): RowPlan {
    const { update } = this.#target;
    let plan: RowPlan;
    try {
      plan = stored && update ? this.#planUpdate(update, values, stored) : this.#planAdd(values);
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      plan = { kind: "reject", errors: errorsOf(error) };
    }
    if (!errors) return plan;
    // A cell that could not be read is missing from the values, and must not be reported as missing too.
    const faulty = new Set(errors.map(({ field }) => field));
    const others =
      plan.kind === "reject" && !faulty.has("") ? plan.errors.filter(({ field }) => !faulty.has(field)) : [];
    return { kind: "reject", errors: [...errors, ...others] };
  }

  #planAdd(given: DSRecord): RowPlan {
    const values = withoutNulls(given, this.#defaulted);
    const patterned = this.#pattern?.apply(values);
    if (patterned) return { kind: "insert", values: patterned };

    const planning = this.#planning({ ...this.#target.add.request, values });
    if (!this.#merges) return stepPlan("add", planning);
    const resolved = resolveRequest(planning);
    const { ready, validated } = planSave(resolved, "add");
    if (validated.errors.length > 0) return { kind: "reject", errors: validated.errors };
    if (!ready) return stepPlan("add", planning);
    if (this.#hasPattern) this.#pattern = new AddPattern(resolved, values, validated.values);
    return { kind: "insert", values: validated.values };
  }

  #planUpdate({ request, source }: Resolved, given: DSRecord, stored: DSRecord): RowPlan {
    const match = pickFields(
      stored,
      source.primaryKey.map(({ name }) => name),
    );
    return stepPlan("update", this.#planning({ ...request, values: withoutNulls(given, this.#kept), match }));
  }

  #planning(request: DSRequest): Planning {
    const { call } = this.#target;
    return new Planning(call, 0, request, call.caller);
  }
}

function stepPlan(kind: "add" | "update", planning: Planning): RowPlan {
  const step = prepareStep(planning);
  return step.errors?.length
    ? { kind: "reject", errors: step.errors }
    : { kind, values: planning.request.values ?? {}, step };
}

function withoutNulls(values: DSRecord, names: readonly string[]): DSRecord {
  const isDropped = (name: string): boolean => getField(values, name) === null && names.includes(name);
  return names.some(isDropped)
    ? pickFields(
        values,
        Object.keys(values).filter((name) => !isDropped(name)),
      )
    : values;
}
