import type { Caller } from "../../model/caller.ts";
import { fillVariables, hasCallerVariable } from "../../model/catalog/caller-variables.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { isAdvanced } from "../../model/catalog/is-advanced.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { allOf, always, anyOf, compare, isAlways, never } from "../../model/criteria/filter.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import { RequestError } from "../../model/errors.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, isList, type Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import type { Planning } from "../call/planning.ts";
import { resolveDeclaredCriteria } from "../call/variables.ts";
import { fieldTerm, hasValue, type RowFilter } from "../query.ts";
import { forbidden, hasRoles, logRefusal, refusal } from "./authorize.ts";
import { admitted, grantsOf } from "./grants.ts";
import { SourceScope } from "./names/source-scope.ts";
import type { View } from "./view.ts";

/**
 * What the row rules come to for one source, operation and caller. The tenant, the owner, `implicitCriteria`,
 * a binding's `criteria` and `rowRules` become conditions on rows here and nowhere else.
 */
export interface RowPolicy {
  /** The rows that exist for the request. Whether `rowRules` let it write one is for `grantsOf` to say. */
  readonly rows: RowFilter;
  /** The same without `rowRules`, for rows that those have admitted. The write itself may end a membership. */
  readonly bounds: RowFilter;
  /** What a written row must satisfy. `implicitCriteria` has no part in it, so that an update can hide a row. */
  readonly check: RowFilter;
  /** The values by which the server sees to `check`: it sets them in an add, and keeps an update from changing them. */
  readonly assigned: readonly Ownership[];
  /** Other callers have other rows. */
  readonly isPersonal: boolean;
  /** A row that passes `check` is among `rows`. */
  readonly showsAddedRows: boolean;
  /** The binding's criteria, with their variables filled in. Custom SQL gets them as parameters. */
  readonly declared: readonly Criteria[];
}

/** A field that says whose a row is, with the value that it has in the caller's rows. */
export interface Ownership {
  readonly field: Field;
  readonly value: Value;
}

/** With no operation, the part that all operations share. Throws when the caller has no identity to go by. */
export function rowPolicy(view: View, source: DataSource, operation?: Operation, planning?: Planning): RowPolicy {
  const assigned = ownershipOf(source, view.caller);
  const declared = operation && planning ? resolveDeclaredCriteria(operation.criteria, planning) : [];
  const owned = allOf(assigned.map(isOwned));
  const isVariable = !view.caller.isServer && hasCallerVariable(source.descriptor.implicitCriteria);
  const others = [implicitFilter(view, source, isVariable)];
  for (const criteria of declared) if (!isParameter(source, criteria)) others.push(ruleFilter(view, source, criteria));
  // The app's SQL may hand a row over to another owner, but never to another tenant.
  const check =
    operation?.type === "update"
      ? allOf(assigned.filter(({ field }) => field === source.tenantField).map(isOwned))
      : owned;
  const bounds = allOf([owned, ...others]);
  const fetchable = admitted(grantsOf(view, source, "fetch"));
  const isRuled = !isAlways(fetchable);
  return {
    rows: isRuled ? allOf([bounds, fetchable]) : bounds,
    bounds,
    check,
    assigned,
    isPersonal:
      isVariable || assigned.length > 0 || isRuled || (!view.caller.isServer && source.security?.isPersonal === true),
    showsAddedRows: !isRuled && others.every(isAlways),
    declared,
  };
}

const noPolicies = (): Map<Operation, { view: View; source: DataSource; policy: RowPolicy }> => new Map();

/** The policy of a request. Unless its binding has criteria, which may read it, a queue's requests share one. */
export function requestPolicy(view: View, source: DataSource, operation: Operation, planning: Planning): RowPolicy {
  if (operation.criteria.length > 0 || (planning.index === 0 && !planning.awaited))
    return loggedPolicy(view, source, operation, planning);
  const policies = view.call.memo(noPolicies);
  const known = policies.get(operation);
  if (known?.view === view && known.source === source) return known.policy;
  const policy = loggedPolicy(view, source, operation, planning);
  policies.set(operation, { view, source, policy });
  return policy;
}

function loggedPolicy(view: View, source: DataSource, operation: Operation, planning: Planning): RowPolicy {
  try {
    return rowPolicy(view, source, operation, planning);
  } catch (error) {
    if (error instanceof RequestError && error.reason === "missingTenant")
      logRefusal(planning, "a tenant or a user id");
    throw error;
  }
}

/** The whole policy as criteria, for a handler that has no table and so must apply it itself. */
export function policyAsCriteria({ assigned, declared }: RowPolicy, source: DataSource, caller: Caller): Criteria[] {
  const implicit = implicitCriteriaFor(source, caller);
  if (!implicit) throw refusal(caller, `use "${source.id}"`);
  const owned = assigned.map(({ field, value }) => ({ fieldName: field.name, operator: "equals", value }));
  const parts = isAdvanced(implicit, source)
    ? [implicit]
    : Object.entries(implicit).map(([fieldName, value]) => ({
        fieldName,
        operator: isList(value) ? "inSet" : "equals",
        value,
      }));
  return [...declared, ...owned, ...parts];
}

/** A criterion on a field with no column is a parameter for custom SQL. */
export function isParameter(source: DataSource, { fieldName = "" }: Criteria): boolean {
  return source.fieldsByName.get(fieldName)?.origin.kind === "custom";
}

/** The tenant and owner fields that bind the caller on a source. */
export function ownershipFields({ tenantField, ownerField, ownerExemptRoles }: DataSource, caller: Caller): Field[] {
  const fields = tenantField && !caller.isServer ? [tenantField] : [];
  if (ownerField && !hasRoles(caller, [ownerExemptRoles])) fields.push(ownerField);
  return fields;
}

function ownershipOf(source: DataSource, caller: Caller): Ownership[] {
  const { user } = caller;
  return ownershipFields(source, caller).map((field, at) => {
    if (!user) throw refusal(caller, `use "${source.id}"`);
    const [identity, what] = at === 0 && source.tenantField ? [user.tenant, "tenant"] : [user.id, "user id"];
    if (!identity) throw forbidden(`"${source.id}" needs a ${what}, and you have none.`, "missingTenant");
    try {
      return { field, value: convertValue(identity, field) };
    } catch (error) {
      if (error instanceof ValueError)
        throw forbidden(`To use "${source.id}", your ${what} ${error.message}.`, "missingTenant");
      throw error;
    }
  });
}

function isOwned({ field, value }: Ownership): RowFilter {
  return compare(fieldTerm(field), "=", value);
}

function implicitFilter(view: View, source: DataSource, isVariable: boolean): RowFilter {
  if (!source.descriptor.implicitCriteria) return always;
  const criteria = implicitCriteriaFor(source, view.caller);
  try {
    return criteria ? ruleFilter(view, source, criteria) : never;
  } catch (error) {
    // The caller's value does not fit the field.
    if (isVariable && error instanceof RequestError) return never;
    throw error;
  }
}

/** With the caller's values in them. Undefined if one is missing: they then allow nothing. */
function implicitCriteriaFor(source: DataSource, { user, isServer }: Caller): Criteria | DSRecord | undefined {
  const { implicitCriteria: criteria = {} } = source.descriptor;
  // As with the owner and the tenant, what depends on who is calling does not bind the server.
  return isServer && hasCallerVariable(criteria)
    ? withoutVariables(criteria, source)
    : fillVariables(criteria, source, user);
}

function withoutVariables(criteria: Criteria | DSRecord, source: DataSource): Criteria | DSRecord {
  if (!isAdvanced(criteria, source))
    return Object.fromEntries(Object.entries(criteria).filter(([, value]) => !hasCallerVariable(value)));
  const parts = conjuncts(criteria).filter((part) => !hasCallerVariable(part));
  return parts.length > 0 ? { operator: "and", criteria: parts } : {};
}

function conjuncts(criteria: Criteria): Criteria[] {
  return criteria.operator === "and" ? (criteria.criteria ?? []).flatMap(conjuncts) : [criteria];
}

/** Criteria from a descriptor. They are rules: they may name any field, and a null never widens them. */
export function ruleFilter(view: View, source: DataSource, criteria: Criteria | DSRecord): RowFilter {
  const scope = new SourceScope(view.raw, source, "write");
  return isAdvanced(criteria, source) ? resolveCriteria(criteria, scope) : resolveMatch(criteria, "exactCase", scope);
}

/** The rows that the caller may name as a parent. If they can reach its table only tenant by tenant, that counts too. */
export function parentRows(view: View, parent: DataSource): RowFilter {
  const { isServer, user } = view.caller;
  const tenantField = parent.tenantField ? undefined : parent.siblings.find((one) => one.tenantField)?.tenantField;
  if (!tenantField || isServer || view.readable(parent)) return view.rows(parent);
  return allOf([view.rows(parent), anyOf([hasValue(tenantField, user?.tenant ?? null), hasValue(tenantField, null)])]);
}
