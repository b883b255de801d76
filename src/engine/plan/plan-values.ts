import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { isWritableList } from "../../model/catalog/relations.ts";
import { invalidRequest, validationError } from "../../model/errors.ts";
import { type DSRecord, getField, isList, sameValue, setField, type Value } from "../../model/values/value.ts";
import { forbidden, logRefusal, mayUseField, missingRoles } from "../access/authorize.ts";
import { momentFor, resolveAssignments } from "../call/variables.ts";
import { addFileFacts } from "./file-values.ts";
import { readableFields } from "./outputs.ts";
import type { Resolved } from "./resolve-request.ts";

export type SaveMode = "add" | "update";

/** What a request would save, before validation. */
export interface ValuesPlan {
  readonly mode: SaveMode;
  /** The client's values that it may save, with the server's own over them. */
  readonly values: DSRecord;
  /** Values for fields that the caller may see but not change. A whole record may be sent back, if these are as stored. */
  readonly unchanged: ReadonlyMap<Field, Value>;
  readonly pending: ReadonlySet<string>;
}

export function planValues(resolved: Resolved, mode: SaveMode, key: DSRecord = {}): ValuesPlan {
  const { source, operation, request, planning } = resolved;

  const declared = resolveAssignments(operation.values, planning);
  const values: DSRecord = {};
  const unchanged = new Map<Field, Value>();

  for (const name of [...Object.keys(request.values ?? {}), ...resolved.pending]) {
    const field = findField(resolved, name, mode);
    const value = getField(request.values ?? {}, name);
    if (value === undefined || Object.hasOwn(declared.values, name)) continue;
    // A key that is only there to find the row is not written.
    if (Object.hasOwn(key, name) && (!Object.hasOwn(request.match ?? {}, name) || sameValue(value, key[name])))
      continue;
    const treatment = treat(resolved, field, value, mode);
    if (treatment === "save") setField(values, name, value);
    if (treatment === "keep") unchanged.set(field, value);
  }

  if (mode === "add") addDefaults(resolved, values);
  addStamps(resolved, values, mode);
  for (const [name, value] of Object.entries(declared.values)) setField(values, name, value);
  addFileFacts(source, planning, values);
  if (mode === "add") for (const { field, value } of resolved.policy.assigned) setField(values, field.name, value);
  const pending = declared.pending.length > 0 ? new Set([...resolved.pending, ...declared.pending]) : resolved.pending;
  return { mode, values, unchanged, pending };
}

function findField(resolved: Resolved, name: string, mode: SaveMode): Field {
  const { source, view } = resolved;
  const field = source.fieldsByName.get(name);
  if (field && (view.knows(field, mode) || isSetByHandler(resolved, name))) return field;
  throw view.unknownField(source, name);
}

function isSetByHandler({ original, request }: Resolved, name: string): boolean {
  return (
    original !== undefined && !sameValue(getField(original.values ?? {}, name), getField(request.values ?? {}, name))
  );
}

function treat(resolved: Resolved, field: Field, value: Value, mode: SaveMode): "save" | "skip" | "keep" {
  const { view, operation } = resolved;
  const { origin, name } = field;
  const isEmpty = value === null || (isList(value) && value.length === 0);
  if (origin.kind === "custom") {
    if (!operation.sql && !operation.binding.handler && !isEmpty)
      throw invalidRequest(`This operation does not save "${name}".`, "notSupported");
  } else if (isWritableList(field) && mayUseField(view.caller, field, mode)) {
    // It is saved after the record, as writes to other sources.
    return "skip";
  } else if (origin.kind === "included" && field.descriptor.foreignKey !== undefined) {
    if (mode === "update") return "keep";
    if (!isEmpty)
      throw invalidRequest(
        `"${name}" lists related records. Add or update those records to change it.`,
        "notSupported",
      );
    return "skip";
  } else if (field.generated && field.primaryKey && !isEmpty) {
    const isImported = mode === "add" && resolved.planning.call.importsInto === resolved.source;
    const message = "The database assigns this key, so leave it out.";
    if (!isImported) throw validationError([{ field: name, validator: "readOnly", message }]);
  } else if (origin.kind !== "stored" || field.generated || field.stamp) {
    return "skip";
  }
  if (mode === "add" && value === null && field.primaryKey && field.hasDefault) return "skip";

  const isOwnership = resolved.policy.assigned.some((rule) => rule.field === field);
  if (isOwnership && mode === "add") return "skip";
  if (!isOwnership && (mayUseField(view.caller, field, mode) || isSetByHandler(resolved, name))) return "save";
  if (mode === "add" && isEmpty) return "skip";
  // Comparing with the stored value would tell what it is, so only one that the caller can read gets that far.
  if (mode === "update" && view.term(field) && readableFields(resolved).includes(field)) return "keep";
  logFieldRefusal(resolved, field, mode);
  throw forbidden(`You may not ${mode === "add" ? "set" : "change"} "${name}".`, "protectedField");
}

export function logFieldRefusal({ planning, policy }: Resolved, field: Field, mode: SaveMode): void {
  const isOwnership = policy.assigned.some((rule) => rule.field === field);
  const right = isOwnership ? "a role in ownerIdExemptRole" : missingRoles(planning.caller, field.access[mode]);
  logRefusal(planning, `${right}, for the field "${field.name}"`);
}

function addDefaults({ source, planning, pending }: Resolved, values: DSRecord): void {
  const { user } = planning.caller;
  for (const field of source.fields) {
    const identity = field === source.ownerField ? user?.id : field === source.tenantField ? user?.tenant : undefined;
    const value = identity ?? field.descriptor.defaultValue ?? defaultToCheck(source, field);
    if (value !== undefined && !Object.hasOwn(values, field.name) && !pending.has(field.name))
      setField(values, field.name, value);
  }
}

/** The column's own default must pass the checks that stand in for constraints, as a given value would. */
function defaultToCheck(source: DataSource, field: Field): Value | undefined {
  if (field.constantDefault === undefined) return undefined;
  const isChecked =
    field.validators.some(({ type }) => type === "isUnique") ||
    source.parents.some(({ onRemove, childFields }) => onRemove !== undefined && childFields.includes(field));
  return isChecked ? field.constantDefault : undefined;
}

/** Sets who made a change, and when. */
export function addStamps(
  { source, planning }: Pick<Resolved, "source" | "planning">,
  values: DSRecord,
  mode: SaveMode,
): void {
  for (const field of source.fields) {
    const { stamp } = field;
    if (!stamp || (mode === "update" && stamp.startsWith("creator"))) continue;
    const value = stamp.endsWith("Timestamp")
      ? momentFor(field, planning.call.calendar.now, planning)
      : planning.caller.user?.id;
    setField(values, field.name, value ?? null);
  }
}
