import type { OperationBindingDescriptor } from "../../../../model/descriptor/operation-binding-descriptor.ts";
import { didYouMean } from "../../../../model/nearest-name.ts";
import { type OperationType, operationTypes } from "../../../../model/request.ts";
import type { TemplateSource } from "../../velocity/variables.ts";
import { type HandlerNeed, needOf } from "../handlers/handler-need.ts";
import { readAccess, readServerObject, type ServerObject, scriptNeeds } from "../handlers/read-server-code.ts";
import { operationName } from "../missing-handlers.ts";
import { bindingProperties } from "../settings/other-properties.ts";
import { readOtherProperties } from "../settings/read-other-properties.ts";
import type { Settings } from "../settings/settings.ts";
import { isSameOperation } from "../source-outline.ts";
import { type BindingElement, listBindings } from "./binding-element.ts";
import { readModifiers } from "./read-modifiers.ts";
import { excludedFields, readSql } from "./read-sql.ts";

export interface ReadBinding {
  readonly settings: Settings;
  readonly descriptor: OperationBindingDescriptor;
  readonly needs: readonly HandlerNeed[];
  readonly serverObject?: ServerObject;
  readonly serverMethod?: string;
  readonly readOnly: boolean;
  /** The variables that its SQL names. */
  readonly uses: ReadonlySet<string>;
}

export interface BindingContext {
  readonly id: string;
  readonly table: string;
  readonly templates: TemplateSource;
  /** The fields with `customSQL`. */
  readonly customFields: readonly string[];
}

const copiedProperties = {
  description: "text",
  outputs: "names",
  allowMultiUpdate: "flag",
  requiredCriterion: "names",
  excludeCriteriaFields: "names",
  invalidateCache: "flag",
  enforcesRowRules: "flag",
} as const;

/** Without these, the operation would give or change other rows. */
const unsupported = `groupBy summaryFunctions groupWhereClause afterWhereClause applyCriteriaBeforeAggregation customHQL
  customJQL namedQuery beanClassName unionFields`.split(/\s+/);

/** SmartClient's operations that carry no records. */
const otherTypes = ["viewFile", "downloadFile", "clientExport", "loadSchema", "storeTestData", "replace", "filter"];

export function readBindings(source: Settings, context: BindingContext): ReadBinding[] {
  const bindings: ReadBinding[] = [];
  for (const settings of listBindings(source)) {
    const binding = readBinding(settings, context);
    if (!binding) continue;
    const first = bindings.find(({ descriptor }) => isSameOperation(descriptor, binding.descriptor));
    if (first) binding.settings.warn("", `is declared on line ${first.settings.element.line} too. The first is used.`);
    else source.findings.place(`operationBindings[${bindings.push(binding) - 1}]`, binding.settings);
  }
  return bindings;
}

function readBinding(settings: Settings, context: BindingContext): ReadBinding | undefined {
  const operationType = readType(settings);
  if (!operationType) return undefined;
  const operationId = settings.text("operationId");
  settings.label = `the operation ${operationName({ operationType, operationId })}`;
  const prefix = [context.id, operationType, operationId].filter(Boolean).join(".");
  const needs: HandlerNeed[] = [];
  const binding: BindingElement = {
    settings,
    templates: context.templates,
    need: (property, why) => needs.push(needOf(settings, property, [`${prefix}.${property}`], why)),
  };

  const access = readAccess(settings, prefix, context.templates, needs);
  needs.push(...scriptNeeds(settings, prefix));
  for (const property of unsupported) if (settings.has(property)) binding.need(property, "is not supported");
  for (const property of ["customFields", "customCriteriaFields", "customValueFields"]) {
    const field = settings.names(property)?.find((name) => context.customFields.includes(name));
    if (field) binding.need(property, `is not supported, so "${field}" would be left out of the SQL`);
  }
  const savesRows = operationType === "add" || operationType === "update" || operationType === "remove";
  const { clauses, uses } = readSql(binding, savesRows ? context.table : undefined);
  const same = settings.pick(copiedProperties);
  const descriptor: OperationBindingDescriptor = {
    operationType,
    operationId,
    ...same,
    ...access,
    ...clauses,
    ...readModifiers(operationType, binding),
    joinTransaction: settings.flag("autoJoinTransactions"),
    excludeCriteriaFields: excludedFields(operationType, clauses, uses, same.excludeCriteriaFields),
  };
  const code = { serverObject: readServerObject(settings, prefix), serverMethod: settings.text("serverMethod") };
  const readOnly = settings.flag("readOnly") ?? false;
  if (readOnly && operationId === undefined) settings.warn("readOnly", "needs an operationId, and is ignored.");
  readOtherProperties(settings, bindingProperties);
  return { settings, descriptor, needs, uses, readOnly, ...code };
}

function readType(settings: Settings): OperationType | undefined {
  const written = settings.text("operationType");
  if (written === undefined) return settings.refuse("operationType", "is missing.");
  const type = operationTypes.find((known) => known === written.toLowerCase());
  if (type) return type;
  if (otherTypes.includes(written))
    return settings.warn(
      "operationType",
      `is "${written}", which is not served.${/File$/.test(written) ? " A fetch reads files." : ""}`,
    );
  return settings.refuse(
    "operationType",
    `must be one of ${operationTypes.join(", ")}.${didYouMean(written, operationTypes)}`,
  );
}
