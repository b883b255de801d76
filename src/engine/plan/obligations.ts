import type { DataSource, KeyInHistory, Relation } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import {
  fieldOn,
  guardedChildren,
  hasSharedKeys,
  joinedFields,
  onSameTable,
  siblingsGuardedParents,
} from "../../model/catalog/relations.ts";
import { hasRuleFor } from "../../model/catalog/rules/row-rule.ts";
import { always, isAlways } from "../../model/criteria/filter.ts";
import type { OperationType } from "../../model/request.ts";
import { needsStoredRecord } from "../../model/validation/validate-record.ts";
import type { DSRecord, Value } from "../../model/values/value.ts";
import { admitted, type Grants, grantsOf, ruleRefusal } from "../access/grants.ts";
import { parentRows } from "../access/row-policy.ts";
import type { RowFilter } from "../query.ts";
import { isFreeField, readsRequest } from "./free-fields.ts";
import { planValues, type SaveMode, type ValuesPlan } from "./plan-values.ts";
import type { Resolved } from "./resolve-request.ts";
import { derivedInputs, fieldsToValidate, type Validated, validateValues } from "./validate-values.ts";

/**
 * Something that must happen around a write, beside the statement itself. `steps/fulfilments.ts` says how each is done. A
 * short cut names the kinds that it covers and is closed to all others, so a new kind needs no change to any of them.
 */
export type Obligation =
  /** The field's value comes from an earlier response. Nothing but that field's own checks looks at it. */
  | { readonly kind: "awaitValue"; readonly field: Field }
  /** Earlier responses can change the plan in other ways. */
  | { readonly kind: "replan" }
  /** The statement has SQL of the app's in it. */
  | { readonly kind: "customSql" }
  /** The app's whole statement need not use our where clause, so the rows are found and held against oldValues first. */
  | { readonly kind: "findRows" }
  /** The app's SQL chooses what is written, so the row is held against the row policy afterwards. */
  | { readonly kind: "checkWritten"; readonly check: RowFilter }
  /** `rowRules` judge each row as it is stored and as it is written, and say whether the caller gets it back. */
  | {
      readonly kind: "rowRules";
      readonly grants: Grants;
      /** For an add whose SQL may update a row instead. */
      readonly updateGrants?: Grants;
      readonly fetchable: RowFilter;
    }
  | { readonly kind: "protectedFields"; readonly values: ReadonlyMap<Field, Value> }
  /** The fields' validators that read the store or the stored record. */
  | { readonly kind: "validators" }
  /** The parent must exist for the caller. Where only a sibling declares the relation, it must just exist. */
  | { readonly kind: "parent"; readonly relation: Relation }
  | { readonly kind: "keyList"; readonly relation: Relation }
  | { readonly kind: "recordValidators" }
  | { readonly kind: "keyChange"; readonly relation: Relation }
  /** The app's SQL may turn an add into an update of a key. */
  | { readonly kind: "replacedKey"; readonly relation: Relation }
  /** The caller gives a value to a key that a sequence assigns. */
  | { readonly kind: "generatedKey"; readonly field: Field }
  /** The caller gives a value to a key by which rules find out who may read a history. */
  | ({ readonly kind: "retiredKey" } & KeyInHistory)
  /** The app's SQL may turn an add into an update, of a field with a `transition`. */
  | { readonly kind: "replacedState"; readonly field: Field }
  | { readonly kind: "hash"; readonly field: Field }
  /** `onRemove` where a key has one parent: the children are seen to before the parents are removed. */
  | { readonly kind: "releaseChildren"; readonly relations: readonly Relation[] }
  /** `onRemove` where parents can share a key: only after the remove is it known which children have none left. */
  | { readonly kind: "releaseOrphans"; readonly relations: readonly Relation[] }
  | { readonly kind: "audit"; readonly source: DataSource };

export type ObligationKind = Obligation["kind"];
export type ObligationOf<Kind extends ObligationKind> = Extract<Obligation, { kind: Kind }>;

/**
 * An add or an update, as far as the rules may know it: which fields it sets, but not to what. So a plan's obligations
 * hold for whatever values a chain or an import puts into it. A rule that depends on a value reads it in its check.
 */
interface Save extends Omit<ValuesPlan, "values"> {
  readonly resolved: Resolved;
  /** Some validator reads the store or the stored record. */
  readonly needsStore: boolean;
  /** Whether it sets the field, or the column of a sibling's field. */
  isSet(field: Field): boolean;
}

/** The rules for saving a record, in the order in which their obligations are fulfilled. */
function saveObligations(save: Save): Obligation[] {
  const { resolved, mode, unchanged, isSet } = save;
  const { source, planning } = resolved;
  const due = planning.waitsFor > 0 || planning.awaited ? awaited(resolved, mode, save.pending) : [];
  if (unchanged.size > 0) due.push({ kind: "protectedFields", values: unchanged });
  if (save.needsStore) due.push({ kind: "validators" });

  for (const relation of source.parents)
    if (choosesParent(save, relation) && needsParentCheck(resolved, relation)) due.push({ kind: "parent", relation });
  for (const relation of siblingsGuardedParents(source))
    if (choosesParent(save, relation)) due.push({ kind: "parent", relation });
  for (const relation of source.keyLists)
    if (relation.childFields.some(isSet) && needsParentCheck(resolved, relation))
      due.push({ kind: "keyList", relation });

  if (source.descriptor.validators?.length) due.push({ kind: "recordValidators" });
  if (mode === "update")
    for (const relation of guardedChildren(source))
      if (joinedFields(relation).some(({ parent }) => isSet(parent))) due.push({ kind: "keyChange", relation });

  for (const field of source.fields)
    if (field.sequence && isSet(field) && isCounted(resolved, field)) due.push({ kind: "generatedKey", field });
  for (const field of source.fields) if (field.hash && isSet(field)) due.push({ kind: "hash", field });
  if (source.rowRules.length > 0) due.push(...ruleObligations(resolved, mode));
  if (source.keysInHistory && !planning.caller.isServer)
    for (const one of source.keysInHistory)
      if (one.key.some((field) => field !== source.tenantField && isSet(field)))
        due.push({ kind: "retiredKey", ...one });
  return due;
}

export function ruleObligations(
  { source, view, operation }: Resolved,
  type: "add" | "update" | "remove",
): Obligation[] {
  const grants = grantsOf(view, source, type);
  const updateGrants = type === "add" && operation.sql ? grantsOf(view, source, "update") : undefined;
  const fetchable = type === "remove" ? always : admitted(grantsOf(view, source, "fetch"));
  const isFree = grants.length === 0 && !updateGrants?.length && isAlways(fetchable);
  return isFree ? [] : [{ kind: "rowRules", grants, updateGrants, fetchable }];
}

/** Whether the field's sequence must follow a value that the write gives it. */
function isCounted({ source, planning }: Resolved, { sequence }: Field): boolean {
  return planning.call.importsInto === source || (sequence === "key" && !planning.caller.isServer);
}

/** What a request's statement calls for, whatever its values are. */
export function statementObligations(resolved: Resolved, skipAudit = false): Obligation[] {
  const { source, operation, policy } = resolved;
  const { type, sql } = operation;
  const obligations = tableObligations(source, type, skipAudit);
  if (type === "remove") obligations.push(...ruleObligations(resolved, type));
  if (sql) obligations.push({ kind: "customSql" });
  const choosesValues =
    sql && !sql.customSQL && (type === "add" || sql.valuesClause) && !operation.binding.enforcesRowRules;
  if (choosesValues && !isAlways(policy.check)) obligations.push({ kind: "checkWritten", check: policy.check });
  if (sql && !sql.customSQL && type === "add") {
    for (const relation of guardedChildren(source)) obligations.push({ kind: "replacedKey", relation });
    for (const field of source.fields)
      if (field.validators.some(({ type }) => type === "transition"))
        obligations.push({ kind: "replacedState", field });
  }
  if (sql?.customSQL && type !== "add") obligations.push({ kind: "findRows" });
  return obligations;
}

/** What every write of this type to the source's table calls for, whichever source declares it. A cascade's too. */
export function tableObligations(source: DataSource, type: OperationType, skipAudit = false): Obligation[] {
  const obligations: Obligation[] = [];
  if (!skipAudit)
    for (const one of onSameTable(source)) if (one.audit) obligations.push({ kind: "audit", source: one });
  const relations = type === "remove" ? guardedChildren(source) : [];
  if (relations.length === 0) return obligations;

  // What restricts waits for every cascade, which may remove it.
  const cascadesLate = relations.some((relation) => hasSharedKeys(relation) && relation.onRemove === "cascade");
  const late = relations.filter(
    (relation) => hasSharedKeys(relation) || (cascadesLate && relation.onRemove === "restrict"),
  );
  obligations.push({ kind: "releaseChildren", relations: relations.filter((relation) => !late.includes(relation)) });
  if (late.length > 0) obligations.push({ kind: "releaseOrphans", relations: late });
  return obligations;
}

/** Whether a short cut that sees to these kinds of obligation has seen to all. */
export function covers(kinds: readonly ObligationKind[], obligations: readonly Obligation[]): boolean {
  return obligations.every(({ kind }) => kinds.includes(kind));
}

function needsStore(source: DataSource, plan: ValuesPlan, { deferred }: Validated): boolean {
  if (deferred.length > 0 || derivedInputs(source, plan).length > 0) return true;
  return plan.mode === "update" && needsStoredRecord(fieldsToValidate(source), plan.values);
}

/** The database does not know `onRemove`, nor which parents exist for the caller. */
function needsParentCheck({ view }: Resolved, relation: Relation): boolean {
  return relation.onRemove !== undefined || !isAlways(parentRows(view, relation.parent));
}

/** A child that moves to another tenant needs a parent there. */
function choosesParent({ mode, isSet }: Save, { childFields, tenant }: Relation): boolean {
  return childFields.some(isSet) || (mode === "update" && tenant !== undefined && isSet(tenant.child));
}

function awaited(resolved: Resolved, mode: SaveMode, pending: ReadonlySet<string>): Obligation[] {
  if (mode !== "add" || pending.size === 0 || readsRequest(resolved)) return [{ kind: "replan" }];
  return [...pending].map((name) => {
    const field = resolved.source.fieldsByName.get(name);
    return field && !field.generated && isFreeField(resolved, field)
      ? { kind: "awaitValue", field }
      : { kind: "replan" };
  });
}

/** The values of an add, an update or a validate, and what must still be done about them. */
export interface SavePlan extends ValuesPlan {
  readonly validated: Validated;
  readonly obligations: readonly Obligation[];
}

export function planSave(resolved: Resolved, mode: SaveMode, key?: DSRecord): SavePlan {
  // Before any handler or validator runs, since those can tell of stored rows.
  if (resolved.operation.type === "add" && !hasRuleFor(resolved.source, "add", resolved.planning.caller))
    throw ruleRefusal(resolved.planning, resolved.source, "add", []);
  const plan = planValues(resolved, mode, key);
  const validated = validateValues(resolved, plan);
  const { source } = resolved;
  const { values, unchanged, pending } = plan;
  const isSet = (field: Field): boolean => {
    const name = fieldOn(source, field)?.name;
    return name !== undefined && (Object.hasOwn(values, name) || pending.has(name));
  };
  const save = { resolved, mode, unchanged, pending, isSet, needsStore: needsStore(source, plan, validated) };
  return { mode, values, unchanged, pending, validated, obligations: saveObligations(save) };
}
