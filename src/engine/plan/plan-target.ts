import type { Field } from "../../model/catalog/field.ts";
import { allOf, always, isAlways, never } from "../../model/criteria/filter.ts";
import { invalidRequest } from "../../model/errors.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, pickFields, setField, type Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import type { SourceScope } from "../access/names/source-scope.ts";
import { amongKeys, type CustomSqlCall, fieldTerm, holds, type RowFilter, valuesOf } from "../query.ts";
import { type Conditions, clientFilter } from "./client-filter.ts";
import { customSqlCall } from "./custom-sql-call.ts";
import { conditionScope } from "./outputs.ts";
import type { Resolved } from "./resolve-request.ts";

/** The rows that an update or a remove is for. */
export interface TargetPlan {
  /** Absent for a write by criteria. */
  readonly key?: DSRecord;
  readonly filter: RowFilter;
  /** What `oldValues` demands of the row. */
  readonly expected?: RowFilter;
  readonly custom?: CustomSqlCall;
}

export function planTarget(resolved: Resolved): TargetPlan {
  const { source, operation, request, planning } = resolved;
  const scope = conditionScope(resolved, "write");
  const key = findKey(resolved);
  // A source may have fetches match loosely by default. A write does so only when the request says so.
  const style = request.textMatchStyle ?? (source.descriptor.defaultTextMatchStyle === "exact" ? "exact" : "exactCase");
  const pending = request.operationType === "remove" ? resolved.pending : new Set<string>();
  const conditions: Conditions = {
    match: request.match,
    criteria: request.criteria,
    style,
    pending,
    referenced: resolved.referenced,
  };
  const expected = request.skipConflictCheck ? undefined : planExpected(request.oldValues, scope, resolved);

  if (key) {
    const custom = customSqlCall(
      { ...resolved, request: { ...request, match: { ...request.match, ...key } } },
      scope,
      conditions,
    );
    const isKey = (name: string): boolean => Object.hasOwn(key, name);
    const match =
      request.match &&
      pickFields(
        request.match,
        Object.keys(request.match).filter((name) => !isKey(name)),
      );
    const requiredCriteria = operation.requiredCriteria.filter(({ name }) => !isKey(name));
    const others = clientFilter(scope, { ...operation, requiredCriteria }, { ...conditions, match });
    const filter = allOf([amongKeys(source.primaryKey, [valuesOf(key, source.primaryKey)]), others]);
    return { key, filter, expected, custom };
  }
  // The key may be among what is not known yet.
  if (planning.waitsFor > 0) return { filter: allOf([never, clientFilter(scope, operation, conditions)]) };

  if (!operation.binding.allowMultiUpdate) throw missingKey(resolved);
  const custom = customSqlCall(resolved, scope, conditions);
  const filter = clientFilter(scope, operation, conditions);
  const hasParameters = custom && Object.keys(custom.criteria).length > 0;
  if (isAlways(filter) && operation.criteria.length === 0 && !hasParameters) {
    throw invalidRequest(
      `With no key and no criteria, this would ${operation.type} every record of "${source.id}".`,
      "missingKey",
    );
  }
  if (expected) throw invalidRequest("oldValues need the whole primary key: they describe one record.", "missingKey");
  if (operation.type === "remove" && !custom && Object.keys(request.values ?? {}).length > 0) {
    throw invalidRequest("A remove by criteria has no use for values. Filter with match.");
  }
  return { filter, custom };
}

/** The whole primary key, from `match`, else from `values`, else from what the server fixes. */
export function findKey({ source, request, policy, view }: Resolved): DSRecord | undefined {
  const key: DSRecord = {};
  let whole = source.primaryKey.length > 0;
  for (const field of source.primaryKey) {
    const { name } = field;
    let value = getField(request.match ?? {}, name);
    if (value === undefined) value = getField(request.values ?? {}, name);
    if (value === undefined)
      value = policy.declared.find((one) => one.fieldName === name && one.operator === "equals")?.value;
    if (value === undefined && field === source.tenantField) value = view.caller.user?.tenant;
    if (value === null) throw invalidRequest(`The key field "${name}" is null.`, "missingKey");
    if (value === undefined || (typeof value === "object" && !field.multiple && field.type !== "json")) whole = false;
    else setField(key, name, convert(value, field, "The key field"));
  }
  return whole ? key : undefined;
}

function missingKey({ source, operation }: Resolved): Error {
  const names = source.primaryKey.map(({ name }) => `"${name}"`).join(" and ");
  const need = names ? `one value for ${names}, in match or in values` : "a primary key, and it has none";
  return invalidRequest(
    `To ${operation.type} a record, "${source.id}" needs ${need}. Writing by criteria needs allowMultiUpdate.`,
    "missingKey",
  );
}

function planExpected(
  oldValues: DSRecord | undefined,
  scope: SourceScope,
  { source }: Resolved,
): RowFilter | undefined {
  const parts = Object.entries(oldValues ?? {}).map(([name, value]) => {
    scope.field(name);
    const field = source.fieldsByName.get(name);
    if (!field) throw scope.view.unknownField(source, name, scope.fields);
    // A fetched record holds related and computed fields too. They can change while the row itself does not.
    return field.origin.kind === "stored" ? holds(fieldTerm(field), convert(value, field, "In oldValues,")) : always;
  });
  return isAlways(allOf(parts)) ? undefined : allOf(parts);
}

function convert(value: Value, field: Field, where: string): Value {
  try {
    return convertValue(value, field);
  } catch (error) {
    if (error instanceof ValueError) throw invalidRequest(`${where} "${field.name}" ${error.message}.`);
    throw error;
  }
}
