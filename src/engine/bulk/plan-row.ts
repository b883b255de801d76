import { RequestError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { FieldError } from "../../model/response.ts";
import { type DSRecord, getField, pickFields } from "../../model/values/value.ts";
import { planSave } from "../plan/plan-save.ts";
import { Planning } from "../plan/planning.ts";
import { type Resolved, resolveRequest } from "../plan/resolve-request.ts";
import { prepareStep } from "../run/prepare-step.ts";
import type { Step } from "../run/step.ts";
import type { ImportTarget } from "./import-target.ts";
import { fieldError, type IncomingRow } from "./incoming-row.ts";

/** What to do with a row: reject it, insert a record along with others, or run a step of its own. */
export type RowPlan =
  | { readonly kind: "reject"; readonly errors: readonly FieldError[] }
  | { readonly kind: "insert"; readonly values: DSRecord }
  | { readonly kind: "add" | "update"; readonly values: DSRecord; readonly step: Step };

/** Plans a row as an add, or with the key of a stored record as an update. It gets every check that a request does. */
export function planRow(target: ImportTarget, row: IncomingRow, merges: boolean, stored?: DSRecord): RowPlan {
  const { update } = target;
  const plan = stored && update ? planUpdate(target, update, row, stored) : planAdd(target, row, merges);
  if (!row.errors) return plan;
  // A cell that could not be read is missing from the values, and must not be reported as missing too.
  const faulty = new Set(row.errors.map(({ field }) => field));
  const others = plan.kind === "reject" && !faulty.has("") ? plan.errors.filter(({ field }) => !faulty.has(field)) : [];
  return { kind: "reject", errors: [...row.errors, ...others] };
}

function planAdd(target: ImportTarget, row: IncomingRow, merges: boolean): RowPlan {
  const { add, source } = target;
  let { values } = row;
  // An empty cell cannot mean null where there can be none, so it asks for the default.
  for (const { name, hasDefault, nullable, required } of source.fields) {
    if (hasDefault && (required || !nullable) && getField(values, name) === null) values = without(values, [name]);
  }
  return planned(target, "add", { ...add.request, values }, (planning) => {
    if (!merges || !isPlain(add)) return undefined;
    const dependsOnRow = add.operation.access.conditions.length + add.operation.criteria.length > 0;
    const resolved = dependsOnRow ? resolveRequest(planning) : { ...add, planning, request: planning.request };
    const { ready, validated } = planSave(resolved, "add");
    if (validated.errors.length > 0) return { kind: "reject", errors: validated.errors };
    return ready ? { kind: "insert", values: validated.values } : undefined;
  });
}

/** The add is the insert and nothing more. */
function isPlain({ source, operation }: Resolved): boolean {
  return !source.audit && !operation.sql && !operation.binding.handler;
}

function planUpdate(target: ImportTarget, update: Resolved, row: IncomingRow, stored: DSRecord): RowPlan {
  const { primaryKey, fields } = target.source;
  const names = primaryKey.map(({ name }) => name);
  // An export leaves passwords out, so an empty cell must not wipe one.
  const kept = [...primaryKey, ...fields.filter(({ hash }) => hash)].map(({ name }) => name);
  const values = without(
    row.values,
    kept.filter((name) => getField(row.values, name) === null),
  );
  return planned(target, "update", { ...update.request, values, match: pickFields(stored, names) });
}

function planned(
  { call }: ImportTarget,
  kind: "add" | "update",
  request: DSRequest,
  shortcut?: (planning: Planning) => RowPlan | undefined,
): RowPlan {
  try {
    const planning = new Planning(call, 0, request, call.caller);
    const short = shortcut?.(planning);
    if (short) return short;
    const step = prepareStep(planning);
    return step.errors?.length ? { kind: "reject", errors: step.errors } : { kind, values: request.values ?? {}, step };
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    return { kind: "reject", errors: errorsOf(error) };
  }
}

export function errorsOf({ errors, message }: RequestError): readonly FieldError[] {
  return errors.length > 0 ? errors : [fieldError("", message)];
}

function without(values: DSRecord, names: readonly string[]): DSRecord {
  return pickFields(
    values,
    Object.keys(values).filter((name) => !names.includes(name)),
  );
}
