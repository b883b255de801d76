import { type Caller, serverCaller } from "../../model/caller.ts";
import type { Catalog, DataSource } from "../../model/catalog/catalog.ts";
import { viaOf } from "../../model/catalog/choose-hop.ts";
import { defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Field } from "../../model/catalog/field.ts";
import { hopTarget } from "../../model/catalog/find-path.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { isDerived, isWritableList } from "../../model/catalog/relations.ts";
import { ruleListsOf } from "../../model/catalog/rules/row-rule.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import type {
  Description,
  FieldDescription,
  OperationDescription,
  RelationDescription,
  SourceDescription,
} from "../../model/description.ts";
import { isServerValidator, type ValidatorDescriptor } from "../../model/descriptor/validator-descriptor.ts";
import { CallError } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { fieldsRead } from "../../model/validation/fields-read.ts";
import { Call } from "../call/call.ts";
import type { Runtime } from "../call/runtime.ts";
import { mayUseField, permittedOperations } from "./authorize.ts";
import { viewOf } from "./caller-view.ts";
import { openRelations } from "./names/relations.ts";
import { ownershipFields } from "./row-policy.ts";
import { shownOutput } from "./shown-output.ts";
import type { View } from "./view.ts";

/** The sources as one caller may know them. What they may not use is left out, as if it did not exist. */
export function describe(runtime: Runtime, ids: readonly string[], caller: Caller): Description {
  const view = viewOf(new Call(runtime, { requests: [] }, caller), caller);
  const usable = [...runtime.catalog.sources.values()].filter(
    (source) => permittedOperations(source, caller, runtime).length > 0,
  );
  const named = ids.map((id) => {
    const source = usable.find((one) => one.id === id);
    if (source) return source;
    if (!caller.user && !caller.isServer && runtime.requiresAuthentication)
      throw new CallError("unauthenticated", `Sign in to use "${id}".`, { reason: "loginRequired" });
    throw new CallError(
      "not_found",
      `There is no data source "${id}".${didYouMean(
        id,
        usable.map((one) => one.id),
      )}`,
      { reason: "unknownSource" },
    );
  });
  const dataSources = (ids.length > 0 ? named : usable).map((source) => describeSource(view, source));
  return { dataSources, supportsIdempotency: runtime.store.keepsReplies };
}

const wholeDescriptions = new WeakMap<Catalog, Description>();

/** What server code knows, which is the same in every call. */
export function describeAll(runtime: Runtime): Description {
  const description = wholeDescriptions.get(runtime.catalog) ?? describe(runtime, [], serverCaller);
  wholeDescriptions.set(runtime.catalog, description);
  return description;
}

function describeSource(view: View, source: DataSource): SourceDescription {
  const { descriptor } = source;
  const { caller, call } = view;
  const operations = permittedOperations(source, caller, call.runtime);
  const inUse = (field: Field): boolean =>
    operations.some(
      ({ outputs, type }) => type !== "validate" && (type !== "fetch" || !outputs || outputs.includes(field)),
    ) || operations.every(({ type }) => type === "validate");
  const isKnown = (field: Field): boolean => view.knows(field, "add") || view.knows(field, "update");
  const fields = source.fields.filter((field) => isKnown(field) && inUse(field));
  const names = new Set(fields.map(({ name }) => name));
  return {
    id: source.id,
    title: source.title,
    pluralTitle: descriptor.pluralTitle,
    description: descriptor.description,
    titleField: descriptor.titleField && names.has(descriptor.titleField) ? descriptor.titleField : undefined,
    fields: fields.map((field) => describeField(view, source, field, names)),
    relations: describeRelations(view, source, fields),
    operations: operations.map((operation) => describeOperation(view, source, operation, names)),
    defaultTextMatchStyle: descriptor.defaultTextMatchStyle ?? "exactCase",
    strictSQLFiltering: descriptor.strictSQLFiltering ?? false,
    allowAdvancedCriteria: descriptor.allowAdvancedCriteria ?? true,
    allowAggregation: descriptor.allowAggregation ?? true,
    live: call.runtime.live?.isLive(source) ?? false,
    custom: descriptor.custom,
  };
}

function describeRelations(
  view: View,
  source: DataSource,
  fields: readonly Field[],
): RelationDescription[] | undefined {
  const relations = openRelations(view, source, fields).map(([name, hop]) => ({
    name,
    dataSource: hopTarget(hop).id,
    via: viaOf(hop),
    many: hop.toMany,
  }));
  return relations.length > 0 ? relations : undefined;
}

function describeOperation(
  view: View,
  source: DataSource,
  operation: Operation,
  known: ReadonlySet<string>,
): OperationDescription {
  const { type, id, binding, input, output } = operation;
  const { call } = view;
  const described = (fields: readonly Field[]): FieldDescription[] =>
    fields.map((field) => describeField(view, source, field, new Set(fields.map(({ name }) => name))));
  const names = (fields: readonly Field[]): string[] =>
    fields.map(({ name }) => name).filter((name) => known.has(name));
  return {
    operationType: type,
    operationId: id || undefined,
    description: binding.description,
    allowMultiUpdate: binding.allowMultiUpdate ?? false,
    requiredCriteria: names(operation.requiredCriteria),
    serverValues: names(operation.values.map(({ field }) => field)),
    mayFillValues: (type === "add" && binding.handler && source.descriptor.serverType !== "generic") || undefined,
    outputs: names(operation.outputs ?? []),
    input: input && described(input),
    output: output && described(shownOutput(view, source, output)),
    supportsIdempotency:
      call.runtime.store.keepsReplies && binding.joinTransaction !== false && storeKeyOf(source) === mainDatabase,
  };
}

function describeField(view: View, source: DataSource, field: Field, known: ReadonlySet<string>): FieldDescription {
  const { caller } = view;
  const { descriptor, origin } = field;
  const isOwnership = ownershipFields(source, caller).includes(field);
  const saved = (origin.kind === "stored" || origin.kind === "custom") && !field.generated && !field.stamp;
  const writable = (saved && !isOwnership) || isWritableList(field);
  const nestedNames = new Set(field.fields?.map(({ name }) => name));
  return {
    name: field.name,
    title: field.title,
    description: descriptor.description,
    type: field.type,
    multiple: field.multiple,
    primaryKey: field.primaryKey,
    required: field.required,
    nullable: field.nullable,
    hasDefault: field.hasDefault,
    defaultValue: descriptor.defaultValue ?? field.constantDefault,
    canView: !field.hash && view.term(field) !== undefined,
    canAdd: writable && mayUseField(caller, field, "add"),
    canUpdate: writable && mayUseField(caller, field, "update"),
    hidden: descriptor.hidden ?? false,
    length: field.length,
    scale: field.scale,
    valueMap: field.valueMap,
    ordered: field.enumOrder !== undefined,
    ...comparisonsOf(source, field),
    foreignKey: foreignKeyOf(view, source, field),
    rootValue: descriptor.rootValue,
    validOperators: field.validOperators,
    validators: field.validators.filter((validator) => runsInClient(validator, source, known)),
    fields: field.fields?.map((nested) => describeField(view, source, nested, nestedNames)),
    custom: descriptor.custom,
  };
}

function foreignKeyOf(view: View, source: DataSource, field: Field): string | undefined {
  const { origin } = field;
  if (origin.kind === "included") {
    const last = origin.path.at(-1);
    if (!last || field.descriptor.foreignKey === undefined) return undefined;
    return `${(last.toMany ? last.relation.child : last.relation.parent).id}.${origin.field.name}`;
  }
  const relation = source.parents.findLast(({ childFields }) => childFields.includes(field));
  const target = relation?.parentFields[relation.childFields.indexOf(field)];
  return target && view.readable(relation.parent) && view.term(target)
    ? `${relation.parent.id}.${target.name}`
    : undefined;
}

function runsInClient(validator: ValidatorDescriptor, { fields }: DataSource, known: ReadonlySet<string>): boolean {
  const needsServer = validator.serverOnly || isServerValidator(validator);
  const isAtHand = (name: string): boolean =>
    known.has(name) && !fields.some((field) => field.name === name && isDerived(field));
  return !needsServer && fieldsRead(validator).every(isAtHand);
}

/** What a client may decide from records that it holds, in place of asking. */
function comparisonsOf(source: DataSource, field: Field): Pick<FieldDescription, "comparesByValue" | "sortsByValue"> {
  const fetch = defaultFetch(source);
  const choosesRows =
    !fetch ||
    fetch.sql ||
    fetch.binding.handler ||
    fetch.criteria.length + fetch.access.conditions.length > 0 ||
    source.descriptor.implicitCriteria ||
    ruleListsOf(source).length > 0;
  const likeMemory = choosesRows ? undefined : storedField(field)?.likeMemory;
  if (!likeMemory?.asciiCase || likeMemory.operandForm) return {};
  return likeMemory.order && !field.descriptor.sortByField
    ? { comparesByValue: true, sortsByValue: true }
    : { comparesByValue: true };
}

function storedField(field: Field): Field | undefined {
  const { origin } = field;
  if (origin.kind !== "included") return origin.kind === "stored" ? field : undefined;
  const isSame = field.type === origin.field.type && !origin.path.some(({ toMany }) => toMany);
  return isSame ? storedField(origin.field) : undefined;
}
