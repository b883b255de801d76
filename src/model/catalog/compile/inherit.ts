import type { DataSourceDescriptor } from "../../descriptor/data-source-descriptor.ts";
import { type Declared, declared, overlay } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import { codeClaims, type InheritanceGuard, inheritanceGuardOf } from "../../descriptor/inheritance.ts";
import type { OperationBindingDescriptor } from "../../descriptor/operation-binding-descriptor.ts";
import type { Place } from "../../descriptor/place.ts";
import type { Project } from "../../descriptor/project.ts";
import { hasTable } from "../source-kind.ts";
import { tableLocation } from "../table-location.ts";

type Binding = Declared<OperationBindingDescriptor>;

/** A descriptor with all that it inherits. */
export interface InheritedSource {
  readonly declared: Declared<DataSourceDescriptor>;
  readonly declaredFields: readonly Declared<FieldDescriptor>[];
  readonly bindings: readonly Binding[];
  /** Those of it and its ancestors that have `rowRules`, as they were declared. */
  readonly ruleOwners: readonly Declared<DataSourceDescriptor>[];
  /** It or an ancestor has been reported as unusable, so whatever it seems to lack is no news. */
  readonly broken: boolean;
}

const fieldKey = ({ name }: FieldDescriptor): string => `the field "${name}"`;
const bindingKey = ({ operationType, operationId }: OperationBindingDescriptor): string =>
  operationId ? `the ${operationType} operation "${operationId}"` : `the default ${operationType} operation`;

/** Each source once, in the order of the files. */
export function inherit({ sources, broken }: Project): InheritedSource[] {
  const byId = new Map<string, Declared<DataSourceDescriptor>>();
  for (const source of sources) {
    const first = byId.get(source.value.id);
    if (first) source.at("id").report(`"${source.value.id}" is already used by ${first.place.file}.`);
    else byId.set(source.value.id, source);
  }

  const resolve = (source: Declared<DataSourceDescriptor>, heirs: readonly string[]): InheritedSource => {
    const { id, inheritsFrom, fields, operationBindings } = source.value;
    const own: InheritedSource = {
      declared: source,
      declaredFields: declareFields(fields, source.at("fields")),
      bindings: declareEach(operationBindings, source.at("operationBindings"), bindingKey),
      ruleOwners: source.value.rowRules ? [source] : [],
      broken: broken.has(id),
    };
    if (inheritsFrom === undefined) return own;
    const line = [...heirs, id];
    const parent = byId.get(inheritsFrom);
    if (parent && !line.includes(inheritsFrom)) return merge(resolve(parent, line), own);
    const place = source.at("inheritsFrom");
    if (!parent) place.reportUnknown(inheritsFrom, "a data source", byId.keys());
    else if (inheritsFrom === line[0]) place.report(`goes round in a circle: ${[id, ...line].join(", ")}.`);
    return { ...own, broken: true };
  };
  return [...byId.values()].map((source) => resolve(source, []));
}

export function declareFields(fields: readonly FieldDescriptor[] | undefined, at: Place): Declared<FieldDescriptor>[] {
  return declareEach(fields, at, fieldKey);
}

function declareEach<T extends object>(
  items: readonly T[] | undefined,
  place: Place,
  keyOf: (item: T) => string,
): Declared<T>[] {
  const byKey = new Map<string, Declared<T>>();
  for (const [index, item] of (items ?? []).entries()) {
    if (byKey.has(keyOf(item))) place.at(index).report(`declares ${keyOf(item)} a second time.`);
    else byKey.set(keyOf(item), declared(item, place.at(index)));
  }
  return [...byKey.values()];
}

function merge(parent: InheritedSource, child: InheritedSource): InheritedSource {
  const declaredFields = mergeEach(parent.declaredFields, child.declaredFields, fieldKey, overlay);
  // An heir with a guard of its own has taken its parent's into account.
  const guard = inheritanceGuardOf(child.declared.value) ? undefined : inheritanceGuardOf(parent.declared.value);
  const ownBindings = guard ? child.bindings.map((binding) => guarded(binding, parent, guard)) : child.bindings;
  const bindings = mergeEach(parent.bindings, ownBindings, bindingKey, mergeBinding);
  const merged = overlay(parent.declared, child.declared);
  const own = child.declared.value;
  const table = hasTable(merged.value) ? tableLocation(parent.declared.value) : undefined;
  const { id, store, tableName = id } = parent.declared.value;
  const value: DataSourceDescriptor = {
    ...merged.value,
    tableName: own.tableName ?? (store && !own.store ? tableName : table?.name),
    schema: own.schema ?? table?.schema,
    // Two sources cannot share one id for their history.
    auditDataSourceID: own.auditDataSourceID,
    relations: merged.value.relations && { ...parent.declared.value.relations, ...own.relations },
    constraintMessages: merged.value.constraintMessages && {
      ...parent.declared.value.constraintMessages,
      ...own.constraintMessages,
    },
    fields: declaredFields.map((field) => field.value),
    operationBindings: bindings.map((binding) => binding.value),
  };
  const ruleOwners = [...parent.ruleOwners, ...child.ruleOwners];
  return {
    declared: { ...merged, value },
    declaredFields,
    bindings,
    ruleOwners,
    broken: parent.broken || child.broken,
  };
}

/** An inherited handler has been guarded already. */
function guarded(own: Binding, parent: InheritedSource, guard: InheritanceGuard): Binding {
  const base = parent.bindings.find(({ value }) => bindingKey(value) === bindingKey(own.value));
  return base?.value.handler && !own.value.handler ? own : { ...own, value: guard(own.value) };
}

function mergeBinding(base: Binding, own: Binding): Binding {
  const merged = overlay(base, own);
  return { ...merged, value: { ...merged.value, ...codeClaims(base.value, own.value) } };
}

function mergeEach<T extends object>(
  inherited: readonly Declared<T>[],
  own: readonly Declared<T>[],
  keyOf: (item: T) => string,
  combine: (base: Declared<T>, own: Declared<T>) => Declared<T>,
): Declared<T>[] {
  const byKey = new Map(inherited.map((item) => [keyOf(item.value), item]));
  for (const item of own) {
    const base = byKey.get(keyOf(item.value));
    byKey.set(keyOf(item.value), base ? combine(base, item) : item);
  }
  return [...byKey.values()];
}
