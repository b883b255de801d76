import { serverCaller } from "../../../model/caller.ts";
import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { fieldOn } from "../../../model/catalog/relations.ts";
import { never } from "../../../model/criteria/filter.ts";
import type { ServerValidatorDescriptor, Verdict } from "../../../model/descriptor/validator-descriptor.ts";
import { validationError } from "../../../model/errors.ts";
import type { ValidatorContext } from "../../../model/server-code.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { type DSRecord, getField, setField, type Value } from "../../../model/values/value.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { derivedInputs, validateValues } from "../../plan/validate-values.ts";
import { keyFilter, plainQuery } from "../../query.ts";
import { withQueueContext } from "../queue-context.ts";
import { rowAs } from "../stored-rows.ts";
import { isUnique } from "./is-unique.ts";
import { hasParent, hasRelatedRecord } from "./parent.ts";
import { isSameValue } from "./protected-fields.ts";
import { type Change, type RequestWrites, type RowWrite, recordOf } from "./row-write.ts";

/** Validates an update again with its stored record at hand, and runs the validators that read the store. */
export async function checkFields(row: RowWrite): Promise<void> {
  const { resolved, plan, stored } = row;
  const derived = await readDerived(row);
  const validated = stored || derived ? validateValues(resolved, plan, { stored, derived }) : plan.validated;
  row.values = validated.values;
  row.errors = [...validated.errors];
  const record = { ...recordOf(row), ...derived };
  const stopped = new Set<Field>();
  for (const { field, validator } of validated.deferred) {
    if (stopped.has(field)) continue;
    const verdict = await judge(row, field, validator, record);
    if (verdict === true || verdict === undefined) continue;
    const message = verdict || errorMessage(validator, field, getField(plan.values, field.name));
    row.errors.push({ field: field.name, validator: validator.type, message });
    if (validator.stopIfFalse) stopped.add(field);
  }
}

/** The related and computed values that the validators read, as they will be once the record is saved. */
async function readDerived(row: RowWrite): Promise<DSRecord | undefined> {
  const {
    work,
    resolved: { source, view },
    plan,
    stored,
  } = row;
  const fields = derivedInputs(source, plan);
  if (fields.length === 0) return undefined;
  const draft = recordOf(row);
  for (const { field } of row.errors) if (Object.hasOwn(draft, field)) setField(draft, field, null);
  // The rule reads related rows whatever the caller may see, so its verdict must not tell of a parent that is not theirs.
  for (const obligation of plan.obligations) {
    if (obligation.kind !== "parent" || (await hasParent({ ...row, values: draft, dryRun: true }, obligation.relation)))
      continue;
    for (const field of obligation.relation.childFields) setField(draft, fieldOn(source, field)?.name ?? "", null);
  }
  const outputs = fields.flatMap((field) => {
    const term = view.raw.term(field);
    return term ? { name: field.name, term } : [];
  });
  const filter = stored && source.primaryKey.length > 0 ? keyFilter(source, stored) : never;
  const { records } = await work.session.fetch({ ...plainQuery(source, filter, outputs, 1), draft }, serverCaller);
  return records[0] ?? {};
}

async function judge(
  check: RowWrite,
  field: Field,
  validator: ServerValidatorDescriptor,
  record: DSRecord,
): Promise<Verdict> {
  const value = getField(record, field.name) ?? null;
  switch (validator.type) {
    case "isUnique":
      return value === null || isUnique(check, field, validator, record);
    case "hasRelatedRecord":
      return value === null || hasRelatedRecord(check, field, validator);
    case "transition":
      return mayMove(field, validator.allowed, getField(check.stored ?? {}, field.name) ?? null, value);
    case "custom":
      return withValidatorContext(check, (context) => validator.condition(value, record, context));
  }
}

/** Holds what an upsert of the app's has replaced to the field's `transition`. */
export async function checkReplacedState(
  _writes: RequestWrites,
  { field }: ObligationOf<"replacedState">,
  _source: DataSource,
  changes: readonly Change[],
): Promise<void> {
  for (const { before, record } of changes) {
    const [from = null, to = null] = [before, record].map((row) => row && getField(row, field.name));
    const broken = field.validators.find(
      (one) => before && one.type === "transition" && !mayMove(field, one.allowed, from, to),
    );
    if (broken)
      throw validationError([{ field: field.name, validator: broken.type, message: errorMessage(broken, field, to) }]);
  }
}

function mayMove(
  field: Field,
  allowed: { readonly [from: string]: readonly Value[] },
  from: Value,
  to: Value,
): boolean {
  const is = (value: Value, declared: Value): boolean =>
    value === null ? declared === null || declared === "" : isSameValue(field, declared, value);
  return (
    isSameValue(field, to, from) ||
    Object.entries(allowed).some(([start, ends]) => is(from, start) && ends.some((end) => is(to, end)))
  );
}

function withValidatorContext<T>(row: RowWrite, code: (context: ValidatorContext) => T | Promise<T>): Promise<T> {
  const { work, resolved, options } = row;
  const stored = row.stored && rowAs(resolved.source, resolved.source, row.stored);
  return withQueueContext(work, resolved.planning, options, (context) => code(Object.assign(context, { stored })));
}

export async function checkWholeRecord(row: RowWrite): Promise<void> {
  const { resolved, plan, values, errors } = row;
  // A value that is not of its type is missing from the record, which such a function could not be expected to handle.
  if (!Object.keys(plan.values).every((name) => Object.hasOwn(values, name))) return;
  const record = recordOf(row);
  for (const validate of resolved.source.descriptor.validators ?? []) {
    const verdict: unknown = await withValidatorContext(row, (context) => validate(record, context));
    // `false` is not in the type, but someone who returns it means a failure.
    const messages =
      verdict === false ? { "": "Is not valid" } : typeof verdict === "string" ? { "": verdict } : verdict;
    for (const [field, message] of Object.entries(messages ?? {})) {
      if (message !== undefined) errors.push({ field, validator: "custom", message: String(message) });
    }
  }
}
