import type { FieldDescriptor, ValueMap } from "../../../../model/descriptor/field-descriptor.ts";
import type { ValidatorDescriptor } from "../../../../model/descriptor/validator-descriptor.ts";
import type { OperationType } from "../../../../model/request.ts";
import type { TemplateSource } from "../../velocity/variables.ts";
import { type HandlerNeed, type NeedsByType, needOf } from "../handlers/handler-need.ts";
import { scriptNeeds } from "../handlers/read-server-code.ts";
import { fieldProperties } from "../settings/other-properties.ts";
import { readOtherProperties } from "../settings/read-other-properties.ts";
import type { Settings } from "../settings/settings.ts";
import { listFields, nameOf } from "./list-fields.ts";
import { readFieldAccess } from "./read-field-access.ts";
import { readOrigin, readRelation, readStorage } from "./read-field-origin.ts";
import { readFieldType } from "./read-field-type.ts";
import { readValidators } from "./read-validators.ts";

/** What a field needs to know of its source and of the project. */
export interface FieldContext {
  readonly id: string;
  readonly table: string;
  readonly templates: TemplateSource;
  readonly sourceIds: ReadonlySet<string>;
  readonly typeNames: ReadonlySet<string>;
  /** Every operation needs a user. */
  readonly isSignedIn: boolean;
  readonly booleanStrategy?: string;
}

export interface ReadField {
  readonly descriptor: FieldDescriptor;
  readonly needs: NeedsByType;
  /** Its column is in a table that only a `tableClause` brings in. */
  readonly isJoined: boolean;
}

const copiedProperties = {
  description: "text",
  hidden: "flag",
  primaryKey: "flag",
  required: "flag",
  validOperators: "names",
  multiple: "flag",
  multipleStorage: "text",
  multipleStorageSeparator: "verbatim",
  includeFrom: "text",
  includeVia: "text",
  includeSummaryFunction: "text",
  joinString: "verbatim",
  sortByField: "text",
} as const;

export function readField(settings: Settings, path: string, context: FieldContext): ReadField {
  settings.findings.place(path, settings);
  const name = nameOf(settings) ?? "";
  const prefix = `${context.id}.${name}`;
  const { type, shownAs } = readFieldType(settings, context.typeNames);
  const validators = readValidators(settings, prefix, context.templates);
  for (const [at, [one]] of validators.server.entries()) settings.findings.place(`${path}.validators[${at}]`, one);
  const checks = [...validators.server.map(([, validator]) => validator), ...impliedValidators(settings)];
  const nested = listFields(settings).map((field, at) => readField(field, `${path}.fields[${at}]`, context));
  const { isJoined = false, ...origin } = readOrigin(settings, name, context.table);
  const own = readNeeds(settings, prefix, validators.needs);
  const length = settings.number("length");

  const declared = {
    name,
    type,
    title: readTitle(settings, "title"),
    ...settings.pick(copiedProperties),
    // On a number it is a width for the browser or for the column.
    length: length && /^(text|enum|password|)$/.test(type ?? "") ? length : undefined,
    valueMap: readValueMap(settings),
    validators: checks.length > 0 ? checks : undefined,
    fields: nested.length > 0 ? nested.map(({ descriptor }) => descriptor) : undefined,
    ...readRelation(settings, context.sourceIds),
    ...readStorage(settings, type, context.booleanStrategy),
    ...readFieldAccess(settings, context.isSignedIn),
    ...origin,
  };
  const custom = {
    ...(shownAs && { type: shownAs }),
    ...(validators.browser.length > 0 && { validators: validators.browser }),
    ...readOtherProperties(settings, fieldProperties),
  };
  return {
    descriptor: { ...declared, custom: Object.keys(custom).length > 0 ? custom : undefined } as FieldDescriptor,
    needs: (operation) => [...own(operation), ...nested.flatMap(({ needs }) => needs(operation))],
    isJoined,
  };
}

/** A title can be a `<fmt:message>`, whose bundle is Java's. */
export function readTitle(settings: Settings, property: string): string | undefined {
  if (!settings.one(property)?.children.length) return settings.verbatim(property)?.trim();
  return settings.warn(property, "comes from a message bundle, which is not read. The default is used.");
}

function impliedValidators(settings: Settings): ValidatorDescriptor[] {
  const maxFileSize = settings.number("maxFileSize");
  const errorMessage = readTitle(settings, "requiredMessage");
  const isBinary = /binary|file|blob/i.test(settings.text("type") ?? "");
  return [
    ...(errorMessage && settings.flag("required") ? [{ type: "required", errorMessage } as const] : []),
    ...(maxFileSize && isBinary ? [{ type: "maxFileSize", maxFileSize } as const] : []),
  ];
}

function readValueMap(settings: Settings): ValueMap | undefined {
  const element = settings.one("valueMap");
  if (!element) return undefined;
  const entries = element.children.map(({ name, attributes, text }) => {
    const key = attributes.get("ID") ?? attributes.get("id") ?? (name === "value" ? undefined : name);
    return [key, text.trim()] as const;
  });
  const all = [...element.attributes, ...entries];
  if (all.length === 0) return settings.names("valueMap");
  if (all.every(([key]) => key === undefined)) return all.map(([, label]) => label);
  return Object.fromEntries(all.map(([key, label]) => [key ?? label, label]));
}

function readNeeds(settings: Settings, prefix: string, ofValidators: readonly HandlerNeed[]): NeedsByType {
  const unsupported = (property: string): HandlerNeed[] =>
    settings.has(property) ? [needOf(settings, property, [`${prefix}.${property}`], "is not supported")] : [];
  const reading = scriptNeeds(settings, prefix, ["fieldValueScript"]);
  const translating = unsupported("translatorClassName");
  const needs: Record<OperationType, readonly HandlerNeed[]> = {
    fetch: [...reading, ...translating, ...unsupported("customCriteriaExpression")],
    add: [...reading, ...translating, ...ofValidators, ...unsupported("customInsertExpression")],
    update: [...reading, ...translating, ...ofValidators, ...unsupported("customUpdateExpression")],
    validate: ofValidators,
    remove: [],
    custom: [],
  };
  if (!settings.has("customInsertExpression")) needs.add = [...needs.add, ...unsupported("customUpdateExpression")];
  return (type) => needs[type];
}
