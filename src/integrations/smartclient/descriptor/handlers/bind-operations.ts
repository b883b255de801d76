import { type CodeClaims, codeClaims } from "../../../../model/descriptor/inheritance.ts";
import type { OperationBindingDescriptor } from "../../../../model/descriptor/operation-binding-descriptor.ts";
import type { ReadBinding } from "../bindings/read-binding.ts";
import { operationName } from "../missing-handlers.ts";
import type { Settings } from "../settings/settings.ts";
import { isSameOperation, type SourceOutline } from "../source-outline.ts";
import {
  findHandler,
  type GuardedOperation,
  type HandlerNeed,
  type Handlers,
  type NeedsByType,
  withHandlers,
} from "./handler-need.ts";
import { dataOperations, javaNeed, readServerObject, scriptNeeds } from "./read-server-code.ts";

interface SourceParts {
  readonly id: string;
  readonly settings: Settings;
  readonly bindings: readonly ReadBinding[];
  /** Of the source's `requires`. */
  readonly accessNeeds: readonly HandlerNeed[];
  readonly fieldNeeds: NeedsByType;
  readonly parent: SourceOutline | undefined;
}

/** The handlers that each operation requires, outermost first: access checks, server object, the source's class. */
export function collectNeeds(source: SourceParts): SourceOutline["needs"] {
  const { id, settings, bindings, accessNeeds, fieldNeeds, parent } = source;
  const scripts = scriptNeeds(settings, id);
  const sourceObject = readServerObject(settings, id);
  const classes = ["serverConstructor", "beanClassName"].flatMap((property) => {
    const name = settings.text(property);
    return name && name !== "sql" ? [{ property, owner: settings, name }] : [];
  });

  return (operation) => {
    const { operationType: type, operationId } = operation;
    const binding = bindings.find(({ descriptor }) => isSameOperation(descriptor, operation));
    const usual = type === "custom" ? (operationId ?? type) : type;
    // A validation runs none of the source's code, unless its binding names some.
    const runsCode = type !== "validate";
    const object = binding?.serverObject ?? (runsCode || binding?.serverMethod ? sourceObject : undefined);
    const method = binding?.serverMethod ?? object?.method;
    const called =
      object ?? (binding && method ? { owner: binding.settings, name: classes[0]?.name ?? id } : undefined);
    const all = [
      ...accessNeeds,
      ...(binding?.needs ?? []),
      ...fieldNeeds(type),
      ...(runsCode ? scripts : []),
      ...(called ? [javaNeed({ ...called, method }, object ? "serverObject" : "serverMethod", usual)] : []),
      ...(runsCode ? classes.map((one) => javaNeed(one, one.property, usual)) : []),
      ...(parent?.needs(operation) ?? []),
    ];
    return all
      .filter((need, index) => all.findIndex(({ names }) => names[0] === need.names[0]) === index)
      .sort((a, b) => Number(b.checksAccess ?? false) - Number(a.checksAccess ?? false));
  };
}

/** Gives each operation its handlers, or closes it. An operation that needs handlers gets a binding if it has none. */
export function bindOperations(
  declared: readonly OperationBindingDescriptor[],
  outline: SourceOutline,
  handlers: Handlers,
): { bindings: OperationBindingDescriptor[]; guarded: GuardedOperation[] } {
  const implied = [...dataOperations, "validate" as const].map((operationType) => ({ operationType }));
  const inherited = outline.operations.map(({ operationType, operationId }) => ({ operationType, operationId }));
  const all: OperationBindingDescriptor[] = [...declared, ...implied, ...inherited];
  const bindings: OperationBindingDescriptor[] = [];
  const guarded: GuardedOperation[] = [];
  for (const operation of all.filter((one) => all.find((first) => isSameOperation(first, one)) === one)) {
    const needs = outline.needs(operation);
    if (needs.length === 0) {
      if (declared.includes(operation)) bindings.push(operation);
      continue;
    }
    const unmet = needs.filter((need) => !findHandler(need, handlers));
    guarded.push({ operation: operationName(operation), needs, unmet });
    const restated = { ...operation, ...inheritedClaims(operation, outline) };
    bindings.push(withHandlers(restated, needs, handlers, outline.handler(operation)));
  }
  return { bindings, guarded };
}

/** The handlers wrap the inherited code without replacing it, so the parent's claims about that code still hold. */
function inheritedClaims(operation: OperationBindingDescriptor, { operations }: SourceOutline): CodeClaims {
  let merged: OperationBindingDescriptor = { operationType: operation.operationType };
  for (const own of operations.filter((one) => isSameOperation(one, operation))) {
    merged = { ...merged, ...own, ...codeClaims(merged, own) };
  }
  return { excludeCriteriaFields: merged.excludeCriteriaFields, enforcesRowRules: merged.enforcesRowRules };
}
