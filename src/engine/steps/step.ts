import type { FieldPair } from "../../model/catalog/catalog.ts";
import { canRollBack } from "../../model/catalog/store-key.ts";
import { isWrite } from "../../model/request.ts";
import type { DSResponse, FieldError, RelatedUpdate } from "../../model/response.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { type Planning, recordsLeftOut } from "../call/planning.ts";
import type { Obligation } from "../plan/obligations.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Insert } from "../query.ts";
import type { Rows } from "../store.ts";
import type { StepOptions, UnitOfWork } from "./unit-of-work.ts";

/** A request, planned and ready to run. It can run again in another attempt. */
export interface Step {
  readonly resolved: Resolved;
  /**
   * `run` hands the store all its work at once. So the next step need not wait for this one, and if it is alone it
   * needs no transaction around it.
   */
  readonly immediate: boolean;
  /** What the validators that need no database found. With any, `run` fails, and may find more. */
  readonly errors?: readonly FieldError[];
  /** An add with no errors and no handler is just this insert and these obligations. A short cut may do them its way. */
  readonly add?: { readonly insert: Insert; readonly obligations: readonly Obligation[] };
  /** The same for an add with children that are such adds. */
  readonly family?: Family;
  /** `drawn` has defaults of an add that were drawn from their sequences beforehand. */
  run(work: UnitOfWork, drawn?: DSRecord): Promise<DSResponse>;
}

export interface Family {
  readonly parent: Step;
  /** Each with the fields that it takes from the parent. */
  readonly children: readonly { readonly step: Step; readonly pairs: readonly FieldPair[] }[];
  /** Makes one response of the parent's and the children's. */
  respond(parent: DSResponse, children: readonly DSResponse[]): DSResponse;
}

/** Plans any request. A step that is made of others is handed this. */
export type PrepareStep = (planning: Planning, options: StepOptions) => Step;

/** Makes the step for one type of operation, without touching the store. */
export type Prepare = (resolved: Resolved, options: StepOptions) => Step;

export function joinsTransaction({ resolved }: Step): boolean {
  return resolved.operation.binding.joinTransaction !== false;
}

export interface WrittenRows extends Rows {
  /** Some have only their key, because the caller may not fetch them. */
  readonly isConcealed?: boolean;
}

export function writeResponse(
  { operation, planning }: Resolved,
  rows: WrittenRows,
  relatedUpdates?: readonly RelatedUpdate[],
): DSResponse {
  const { defaultMaxRows } = planning.call.runtime.limits;
  const records = rows.records.length > defaultMaxRows ? rows.records.slice(0, defaultMaxRows) : rows.records;
  const unreadable = rows.unreadable?.map((name) => `"${name}"`).join(", ");
  const isPartial = records.length < rows.count || unreadable !== undefined || rows.isConcealed;
  return {
    status: "success",
    records,
    affectedRows: rows.count,
    message: rows.isCutShort
      ? recordsLeftOut
      : unreadable && `Saved, but ${unreadable} is left out: what is stored there does not fit the field's type.`,
    relatedUpdates: relatedUpdates?.length ? relatedUpdates : undefined,
    invalidateCache: isPartial || operation.binding.invalidateCache || undefined,
  };
}

export function writes({ resolved }: Step): boolean {
  return isWrite(resolved.operation.type);
}

/** It saves for good as soon as it runs, whatever becomes of its queue. */
export function isIrreversible(step: Step): boolean {
  return writes(step) && !canRollBack(step.resolved.source);
}
