import type { DataSource, Relation } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf, never } from "../../../model/criteria/filter.ts";
import type { ServerValidatorDescriptor, Verdict } from "../../../model/descriptor/validator-descriptor.ts";
import { RequestError, validationError } from "../../../model/errors.ts";
import type { FieldError } from "../../../model/response.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import { errorMessage } from "../../../model/validation/error-message.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type DSRecord, getField, isList, sameValue, setField, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { fieldTerm, holds, valuesOf } from "../../plan/terms.ts";
import { validateValues } from "../../plan/validate-values.ts";
import type { RowFilter } from "../../query.ts";
import { withQueueContext } from "../queue-context.ts";
import { anyRow } from "../stored-rows.ts";
import { claimAsChild } from "./claims.ts";
import { isUnique } from "./is-unique.ts";
import type { RecordCheck } from "./record-check.ts";

/** Runs every validator, and returns the values to save. All of the record's errors are thrown together. */
export async function checkRecord(check: RecordCheck): Promise<DSRecord> {
  const { resolved, plan, stored } = check;
  const validated = plan.mode === "update" && stored ? validateValues(resolved, plan, stored) : plan.validated;
  const record = { ...(plan.mode === "add" ? constantDefaults(resolved.source) : stored), ...validated.values };
  const errors = [...validated.errors];
  const stopped = new Set<Field>();

  for (const { field, validator } of validated.deferred) {
    if (stopped.has(field)) continue;
    const verdict = await judge(check, field, validator, record);
    if (verdict === true || verdict === undefined) continue;
    const message = verdict || errorMessage(validator, field, getField(plan.values, field.name));
    errors.push({ field: field.name, validator: validator.type, message });
    if (validator.stopIfFalse) stopped.add(field);
  }
  for (const relation of plan.parents) {
    const faulty = relation.childFields.some(({ name }) => errors.some(({ field }) => field === name));
    if (!faulty) errors.push(...(await checkParent(check, relation, record)));
  }
  // A value that is not of its type is missing from the record, which such a function could not be expected to handle.
  const isWhole = Object.keys(plan.values).every((name) => Object.hasOwn(validated.values, name));
  if (isWhole) errors.push(...(await checkWholeRecord(check, record)));

  if (errors.length > 0) throw validationError(errors);
  return validated.values;
}

function constantDefaults({ fields }: DataSource): DSRecord {
  const record: DSRecord = {};
  for (const { name, constantDefault } of fields)
    if (constantDefault !== undefined) setField(record, name, constantDefault);
  return record;
}

async function judge(
  check: RecordCheck,
  field: Field,
  validator: ServerValidatorDescriptor,
  record: DSRecord,
): Promise<Verdict> {
  const value = getField(record, field.name) ?? null;
  switch (validator.type) {
    case "isUnique":
      return value === null || isUnique(check, field, validator, record);
    case "hasRelatedRecord":
      return value === null || hasRelatedRecord(check, field, validator, record);
    case "custom": {
      const { work, resolved, options } = check;
      return withQueueContext(work, resolved.planning, options, (context) =>
        validator.condition(value, record, context),
      );
    }
  }
}

async function hasRelatedRecord(
  { work, resolved }: RecordCheck,
  field: Field,
  validator: ServerValidatorDescriptor & { type: "hasRelatedRecord" },
  record: DSRecord,
): Promise<boolean> {
  const { sources } = work.call.runtime.catalog;
  const relation = resolved.source.parents.find(({ childFields }) => childFields.includes(field));
  if (relation && !validator.relatedDataSource && !validator.relatedField) {
    const key = valuesOf(record, relation.childFields);
    return (
      key.includes(null) ||
      anyRow(work, relation.parent, parentFilter(resolved, relation.parent, relation.parentFields, key))
    );
  }
  const parent = validator.relatedDataSource ? sources.get(validator.relatedDataSource) : relation?.parent;
  const target = validator.relatedField ? parent?.fieldsByName.get(validator.relatedField) : parent?.primaryKey[0];
  if (!parent || !target) throw new Error(`hasRelatedRecord on "${field.name}" has nothing to look in`);
  const value = getField(record, field.name) ?? null;
  const looks = (isList(value) ? value : [value]).map((one) =>
    anyRow(work, parent, parentFilter(resolved, parent, [target], [one])),
  );
  return (await inOrder(looks)).every(Boolean);
}

/** The parent must exist for the caller, and where `onRemove` stands in for a constraint, go on existing. */
async function checkParent(
  { work, resolved, stored, dryRun }: RecordCheck,
  relation: Relation,
  record: DSRecord,
): Promise<FieldError[]> {
  const { parent, parentFields, childFields, onRemove } = relation;
  const key = valuesOf(record, childFields);
  const field = childFields.at(-1);
  if (!field || key.includes(null) || sameValue(key.at(-1), field.descriptor.rootValue)) return [];
  if (stored && sameValue(key, valuesOf(stored, childFields))) return [];
  if (parent === resolved.source && sameValue(key, valuesOf(record, parentFields))) return [];

  const guarded =
    onRemove !== undefined && !dryRun && parent.operations.remove.size + parent.operations.update.size > 0;
  const validator = { type: "hasRelatedRecord" } as const;
  const missing = [
    { field: field.name, validator: validator.type, message: errorMessage(validator, field, undefined) },
  ];
  // The record's own former key is still in the table, but is about to go.
  if (parent === resolved.source && stored && sameValue(key, valuesOf(stored, parentFields))) return missing;
  const looking = anyRow(
    work,
    parent,
    parentFilter(resolved, parent, parentFields, key),
    guarded ? "share" : undefined,
  );
  const [found] = await inOrder<unknown>(guarded ? [looking, claimAsChild(work, relation, key)] : [looking]);
  return found ? [] : missing;
}

function parentFilter(
  { view }: Resolved,
  parent: DataSource,
  fields: readonly Field[],
  key: readonly Value[],
): RowFilter {
  try {
    const matches = fields.map((field, index) => holds(fieldTerm(field), convertValue(key[index] ?? null, field)));
    return allOf([...matches, view.rows(parent)]);
  } catch (error) {
    // No parent can have such a key, or the caller can have no rows there.
    if (error instanceof ValueError || error instanceof RequestError) return never;
    throw error;
  }
}

async function checkWholeRecord({ work, resolved, options }: RecordCheck, record: DSRecord): Promise<FieldError[]> {
  const errors: FieldError[] = [];
  for (const validate of resolved.source.descriptor.validators ?? []) {
    const verdict: unknown = await withQueueContext(work, resolved.planning, options, (context) =>
      validate(record, context),
    );
    // `false` is not in the type, but someone who returns it means a failure.
    const messages =
      verdict === false ? { "": "Is not valid" } : typeof verdict === "string" ? { "": verdict } : verdict;
    for (const [field, message] of Object.entries(messages ?? {})) {
      if (message !== undefined) errors.push({ field, validator: "custom", message: String(message) });
    }
  }
  return errors;
}
