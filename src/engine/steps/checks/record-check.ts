import type { DSRecord } from "../../../model/values/value.ts";
import type { SavePlan } from "../../plan/plan-save.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import type { StepOptions } from "../step.ts";
import type { Work } from "../work.ts";

/** A record that is about to be saved, for the validators that read the store. */
export interface RecordCheck {
  readonly work: Work;
  readonly resolved: Resolved;
  readonly options: StepOptions;
  readonly plan: SavePlan;
  /** The row before an update. */
  readonly stored?: DSRecord;
  /** Nothing will be saved, so no answer has to stay true. */
  readonly dryRun?: boolean;
}
