import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import { type InheritanceGuard, withInheritanceGuard } from "../../../model/descriptor/inheritance.ts";
import { namesIn } from "../../../model/descriptor/name-list.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { type ReadBinding, readBindings } from "./bindings/read-binding.ts";
import { parameterFields, templateSource } from "./bindings/template-source.ts";
import { hideGuardedFiles } from "./fields/hide-fields.ts";
import { listFields } from "./fields/list-fields.ts";
import { type ReadField, readField, readTitle } from "./fields/read-field.ts";
import { readSignIn } from "./fields/read-field-access.ts";
import { bindOperations, collectNeeds } from "./handlers/bind-operations.ts";
import { type GuardedOperation, type HandlerNeed, type Handlers, withHandlers } from "./handlers/handler-need.ts";
import { dataOperations, readAccess } from "./handlers/read-server-code.ts";
import { readTable, type TableContext } from "./read-table.ts";
import { sourceProperties } from "./settings/other-properties.ts";
import { readCriteria } from "./settings/read-criteria.ts";
import { readOtherProperties } from "./settings/read-other-properties.ts";
import type { Settings } from "./settings/settings.ts";
import { isSameOperation, type SourceOutline, withInherited } from "./source-outline.ts";

/** What a source needs to know of the project. */
export interface SourceContext extends TableContext {
  readonly sourceIds: ReadonlySet<string>;
  readonly typeNames: ReadonlySet<string>;
  readonly handlers: Handlers;
}

export interface ReadSource {
  readonly descriptor: DataSourceDescriptor;
  readonly outline: SourceOutline;
  readonly guarded: readonly GuardedOperation[];
}

const copiedProperties = {
  description: "text",
  live: "flag",
  defaultTextMatchStyle: "text",
  strictSQLFiltering: "flag",
  progressiveLoading: "flag",
  allowAdvancedCriteria: "flag",
  allowCriteriaSubqueries: "flag",
  validateRelatedRecords: "flag",
  ownerIdField: "text",
  ownerIdExemptRole: "names",
  tenantIdField: "text",
  audit: "flag",
  auditDataSourceID: "text",
} as const;

export function readSource(settings: Settings, context: SourceContext): ReadSource {
  const { id, parent } = context;
  const table = readTable(settings, context);
  const tableName = table.tableName ?? parent?.tableName ?? id;
  const { isSignedIn, reliesOnSignIn } = readSignIn(settings, parent);
  const templates = templateSource(id, () => allFields);
  const fields: ReadField[] = listFields(settings).map((field, index) =>
    readField(field, `fields[${index}]`, {
      ...context,
      templates,
      table: tableName,
      isSignedIn,
      booleanStrategy: settings.text("defaultBooleanStorageStrategy"),
    }),
  );
  const declared = hideGuardedFiles(
    fields.map(({ descriptor }) => descriptor),
    settings,
  );
  const allFields = withInherited(declared, parent);

  const customFields = allFields.filter(({ customSQL }) => customSQL).map(({ name }) => name);
  const bindings = readBindings(settings, { id, table: tableName, templates, customFields });
  const accessNeeds: HandlerNeed[] = [];
  const access = readAccess(settings, id, templates, accessNeeds);
  const fieldNeeds: ReadField["needs"] = (type) => fields.flatMap(({ needs }) => needs(type));
  const needs = collectNeeds({ id, settings, bindings, accessNeeds, fieldNeeds, parent });

  const derives = table.autoDeriveSchema ?? parent?.derives ?? false;
  const known = allFields.map(({ name }) => name);
  const parameters = derives ? [] : parameterFields(bindings, known);
  const properties = {
    id,
    title: readTitle(settings, "title"),
    pluralTitle: readTitle(settings, "pluralTitle"),
    titleField: readTitleField(settings, derives ? undefined : known),
    inheritsFrom: readParent(settings, table.serverType === "sql", context),
    defaultTextMatchStyle: parent ? undefined : "exact",
    ...settings.pick(copiedProperties),
    ...table,
    ...access,
    ...(settings.flag("serverOnly") && { requires: false }),
    allowAggregation: settings.flag("allowAggregation") ?? settings.flag("allowClientRequestedSummaries"),
    implicitCriteria: readImplicitCriteria(settings),
    fields: [...declared, ...parameters],
  };
  const outline: SourceOutline = {
    fields: [...allFields, ...parameters],
    derives,
    reliesOnSignIn,
    hasTable: table.serverType === "sql",
    tableName,
    custom: readCustom(settings, bindings, parent),
    operations: [...(parent?.operations ?? []), ...bindings.map(({ descriptor }) => descriptor)],
    needs,
    handler: (operation) => parent?.handler(operation),
  };
  const own = bindings.map(({ descriptor }) => descriptor);
  const bound = bindOperations(omitJoinedFields(own, fields, outline), outline, context.handlers);
  const descriptor = { ...properties, operationBindings: bound.bindings, custom: outline.custom };
  const guard: InheritanceGuard = (binding) => withHandlers(binding, needs(binding), context.handlers, binding.handler);
  return {
    descriptor: withInheritanceGuard(descriptor as DataSourceDescriptor, guard),
    outline,
    guarded: bound.guarded,
  };
}

function readTitleField(settings: Settings, fields: readonly string[] | undefined): string | undefined {
  const name = settings.text("titleField");
  if (name === undefined || !fields || fields.includes(name)) return name;
  return settings.warn("titleField", `names "${name}", which is not a field.${didYouMean(name, fields)}`);
}

/** A component's schema inherits from a browser class. It serves no data, so a missing parent is only a warning. */
function readParent(settings: Settings, hasTable: boolean, { sourceIds }: SourceContext): string | undefined {
  const id = settings.text("inheritsFrom");
  if (id === undefined || hasTable || sourceIds.has(id) || settings.text("serverType") !== "component") return id;
  return settings.warn("inheritsFrom", `names "${id}", which is not a data source here. Its fields are left out.`);
}

function readImplicitCriteria(settings: Settings): DSRecord | undefined {
  const element = settings.one("implicitCriteria");
  const criteria = element && readCriteria(element, settings);
  if (!/"\$[!{]*[a-z]/i.test(JSON.stringify(criteria ?? {}))) return criteria;
  return settings.refuse("implicitCriteria", "cannot hold a variable. Use the <criteria> of each operation.");
}

function readCustom(
  settings: Settings,
  bindings: readonly ReadBinding[],
  parent?: SourceOutline,
): DSRecord | undefined {
  const inherited = parent?.custom?.readOnlyOperations;
  const readOnly = bindings.flatMap(({ readOnly, descriptor }) => (readOnly && descriptor.operationId) || []);
  const custom = {
    ...parent?.custom,
    ...settings.pick({ checkOldValues: "flag" }),
    ...(readOnly.length > 0 && { readOnlyOperations: [...(Array.isArray(inherited) ? inherited : []), ...readOnly] }),
    ...readOtherProperties(settings, sourceProperties),
  };
  return Object.keys(custom).length > 0 ? custom : undefined;
}

/** A field of a joined table can be returned only where a `tableClause` makes the join. */
function omitJoinedFields(
  bindings: readonly OperationBindingDescriptor[],
  fields: readonly ReadField[],
  { fields: allFields, derives, operations }: SourceOutline,
): readonly OperationBindingDescriptor[] {
  const joined = fields.filter(({ isJoined }) => isJoined).map(({ descriptor }) => descriptor.name);
  if (joined.length === 0 || derives) return bindings;
  const implied = dataOperations.map((operationType) => ({ operationType }));
  return [...bindings, ...implied].map((binding: OperationBindingDescriptor) => {
    if (binding.outputs || binding.customSQL || (binding.operationType === "fetch" && binding.tableClause))
      return binding;
    const inherited = operations.findLast((one) => isSameOperation(one, binding) && one.outputs)?.outputs;
    const names = inherited ? namesIn(inherited) : allFields.map(({ name }) => name);
    return { ...binding, outputs: names.filter((name) => !joined.includes(name)) };
  });
}
