import type { Caller } from "../../../model/caller.ts";
import type { FieldError, RelatedUpdate } from "../../../model/response.ts";
import { type DSRecord, setField } from "../../../model/values/value.ts";
import type { SavePlan } from "../../plan/obligations.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import type { Target, Update } from "../../query.ts";
import type { Rows } from "../../store.ts";
import { rowAs } from "../stored-rows.ts";
import type { StepOptions, UnitOfWork } from "../unit-of-work.ts";

/** One row of an add or an update, on its way through its obligations. */
export interface RowWrite {
  readonly work: UnitOfWork;
  readonly resolved: Resolved;
  readonly options: StepOptions;
  readonly plan: SavePlan;
  /** The row before an update, where it has been read. */
  readonly stored: DSRecord | undefined;
  /** In an update, all the rows that it is for. */
  readonly locked: readonly DSRecord[] | undefined;
  /** Answers that hold for all of them, by what was asked about and the question. */
  readonly answers: Map<object, Map<string, boolean>>;
  /** Nothing will be saved, so no answer has to stay true. */
  readonly dryRun: boolean;
  /** What will be saved. */
  values: DSRecord;
  /** What is wrong with it so far. All of a record's errors are thrown together. */
  errors: FieldError[];
}

/** The whole record, as it would be stored. */
export function recordOf({ resolved, plan, stored, values }: RowWrite): DSRecord {
  if (plan.mode === "update") return { ...rowAs(resolved.source, resolved.source, stored ?? {}), ...values };
  const defaults: DSRecord = {};
  for (const { name, constantDefault } of resolved.source.fields)
    if (constantDefault !== undefined) setField(defaults, name, constantDefault);
  return { ...defaults, ...values };
}

/** A row as a write left it, or as it was when it was removed. */
export interface Change {
  readonly record: DSRecord;
  /** For an update. Where the row cannot be told from others, its fields hold only what was not assigned. */
  readonly before?: DSRecord;
}

/** The writes of one request: its own, and those that follow from it. */
export interface RequestWrites {
  readonly work: UnitOfWork;
  readonly resolved: Resolved;
  /** What the caller may see of those that follow. */
  readonly relatedUpdates: RelatedUpdate[];
  /** The rows of the request's own update or remove, once they are locked. */
  readonly locked: readonly DSRecord[] | undefined;
  /** The rows that are on their way out. Records can refer to each other in a ring. */
  readonly leaving: Set<string>;
  /** These two write rows that are locked, with all that their table calls for. */
  remove(statement: Target, rows: readonly DSRecord[], caller: Caller): Promise<Rows>;
  update(statement: Update, rows: readonly DSRecord[], caller: Caller): Promise<Rows>;
}
