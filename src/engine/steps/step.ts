import type { Field } from "../../model/catalog/field.ts";
import type { DSResponse, FieldError } from "../../model/response.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Insert } from "../query.ts";
import type { Work } from "./work.ts";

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
  /** For an add that is only this insert, once the values of `awaited` have been put in. */
  readonly plainAdd?: { readonly insert: Insert; readonly awaited: readonly Field[] };
  run(work: Work): Promise<DSResponse>;
}

/** Makes the step for one type of operation, without touching the store. */
export type Prepare = (resolved: Resolved, options: StepOptions) => Step;

export interface StepOptions {
  readonly skipAudit?: boolean;
  /** How many handlers and validators are running around this request. */
  readonly depth: number;
}
