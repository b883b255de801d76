import { type Declared, declared, refuse } from "../../descriptor/declared.ts";
import { namesIn } from "../../descriptor/name-list.ts";
import {
  type OperationBindingDescriptor,
  type RequestModifier,
  type SqlClauses,
  sqlClauseNames,
} from "../../descriptor/operation-binding-descriptor.ts";
import type { Place } from "../../descriptor/place.ts";
import type { OperationType } from "../../request.ts";
import { checkBinding, closingReason, hasCustomSql } from "../check/check-binding.ts";
import { checkCriterion } from "../check/check-criteria.ts";
import { storeOperations } from "../check/check-store.ts";
import type { Field } from "../field.ts";
import type { Assignment, DeclaredCriterion, Operation, Variable } from "../operation.ts";
import { hasCustomStore, serviceOf } from "../source-kind.ts";
import { accessOf } from "./access-rules.ts";
import { compileSignature } from "./compile-signature.ts";
import { type Compilation, findField, type SourceDraft } from "./draft.ts";
import { convertDeclared } from "./finish-field.ts";
import { parseVariable } from "./parse-variable.ts";

type Binding = Declared<OperationBindingDescriptor>;

const parts = ["value", "start", "end"] as const;

/** Gives a source an operation for each binding, and a default one for whatever else its storage can do. */
export function compileOperations(owner: SourceDraft, compilation: Compilation): void {
  const abilities = abilitiesOf(owner);
  const defaults = abilities
    .filter((type) => !owner.table?.denied.includes(type))
    .map((operationType): Binding => declared({ operationType }, owner.declared.place));
  for (const binding of owner.bindings) checkBinding(binding, owner);
  const operations = [...defaults, ...owner.bindings.filter((binding) => canRun(binding, abilities, owner))].map(
    (binding) => compileOperation(binding, owner, compilation),
  );
  const ofType = (wanted: OperationType): Map<string, Operation> =>
    new Map(operations.filter(({ type }) => type === wanted).map((operation) => [operation.id, operation]));
  owner.source.operations = {
    fetch: ofType("fetch"),
    add: ofType("add"),
    update: ofType("update"),
    remove: ofType("remove"),
    validate: ofType("validate"),
    custom: ofType("custom"),
  };
}

function abilitiesOf(owner: SourceDraft): OperationType[] {
  const { table, unconfirmed, declared } = owner;
  if (hasCustomStore(declared.value)) return [...storeOperations(owner), "validate"];
  const assumed: readonly OperationType[] = unconfirmed ? ["fetch", "add", "update", "remove"] : [];
  return [...(table?.operations ?? assumed), "validate"];
}

function canRun({ value, place }: Binding, abilities: readonly OperationType[], owner: SourceDraft): boolean {
  const { table } = owner;
  const { descriptor } = owner.source;
  const { operationType, handler, customSQL, tableClause, requires } = value;
  if (abilities.includes(operationType) || handler || customSQL || (table && tableClause)) return true;
  // Closing what cannot be done anyway is harmless.
  if (requires === false) return false;
  // A service checks its bindings itself.
  if (serviceOf(descriptor) || Reflect.get(descriptor.store ?? {}, operationType)) return true;
  if (descriptor.store)
    return place.report(`needs a handler, because the store has no ${operationType} method.`) ?? false;
  const reason = table ? `"${table.name}" cannot be written that way` : "a generic source has no table";
  place.report(
    `needs a handler or customSQL, because ${operationType === "custom" ? "it is a custom operation" : reason}.`,
  );
  return false;
}

function compileOperation(binding: Binding, owner: SourceDraft, compilation: Compilation): Operation {
  const closedMessage = binding.value.requires === false ? undefined : closingReason(binding, owner);
  const value = closedMessage ? { ...binding.value, requires: false, closedMessage } : binding.value;
  const fields = (property: "outputs" | "requiredCriterion" | "excludeCriteriaFields"): Field[] =>
    [...new Set(namesIn(value[property]))].flatMap((name) => findField(owner, name, binding.at(property))?.field ?? []);
  return {
    type: value.operationType,
    id: value.operationId ?? "",
    binding: value,
    access: accessOf(owner.declared.value, value),
    criteria: (value.criteria ?? []).flatMap(
      (modifier, index) => compileCriterion(modifier, binding.at("criteria").at(index), owner, compilation) ?? [],
    ),
    values: (value.values ?? []).flatMap(
      (modifier, index) => compileAssignment(modifier, binding.at("values").at(index), owner, compilation) ?? [],
    ),
    outputs: value.outputs === undefined ? undefined : fields("outputs"),
    input: compileSignature(binding, "input", owner, compilation),
    output: compileSignature(binding, "output", owner, compilation),
    requiredCriteria: fields("requiredCriterion"),
    excludedCriteria: fields("excludeCriteriaFields"),
    sql: hasCustomSql(value) ? sqlClausesOf(value) : undefined,
  };
}

function sqlClausesOf(binding: OperationBindingDescriptor): SqlClauses {
  return Object.fromEntries(sqlClauseNames.filter((name) => binding[name]).map((name) => [name, binding[name]]));
}

function compileCriterion(
  modifier: RequestModifier,
  place: Place,
  owner: SourceDraft,
  compilation: Compilation,
): DeclaredCriterion | undefined {
  const field = findField(owner, modifier.fieldName, place.at("fieldName"))?.field;
  if (!field) return undefined;
  const [value, start, end] = parts.map((part): Variable | undefined => {
    const declaredValue = modifier[part];
    if (declaredValue === undefined) return undefined;
    return parseVariable(declaredValue, place.at(part), { owner, field, compilation });
  });
  const criterion = { field, operator: modifier.operator ?? "equals", value, start, end };
  const isParsed = parts.every((part) => modifier[part] === undefined || criterion[part]);
  if (isParsed) checkCriterion(criterion, place, owner, compilation);
  return criterion;
}

function compileAssignment(
  modifier: RequestModifier,
  place: Place,
  owner: SourceDraft,
  compilation: Compilation,
): Assignment | undefined {
  refuse(declared(modifier, place), ["operator", "start", "end"], "is for criteria, not for values.");
  if (modifier.value === undefined) return place.at("value").report("is missing.");
  const draft = findField(owner, modifier.fieldName, place.at("fieldName"));
  if (!draft) return undefined;
  const { field } = draft;
  if (field.generated || field.origin.kind === "computed" || field.origin.kind === "included") {
    return place.at("fieldName").report(`names "${field.name}", which cannot be saved.`);
  }
  const value = parseVariable(modifier.value, place.at("value"), { owner, field, compilation });
  if (value?.kind === "constant" && draft.typed) convertDeclared(value.value, field, place.at("value"));
  return value && { field, value };
}
