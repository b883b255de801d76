import type { CustomStore } from "../../custom-store.ts";
import { checkShape } from "../../descriptor/check-shape.ts";
import { type Declared, refuse } from "../../descriptor/declared.ts";
import { abilitiesSchema } from "../../descriptor/descriptor-schema.ts";
import { sqlClauseNames } from "../../descriptor/operation-binding-descriptor.ts";
import { serviceProperties } from "../../descriptor/service-types.ts";
import type { OperationType } from "../../request.ts";
import { findField, type SourceDraft } from "../compile/draft.ts";
import { hasCustomStore, isOnMainDatabase, serviceOf } from "../source-kind.ts";

const hooks = ["begin", "commit", "rollback"] as const;
const needsTable = "needs a table, and this source is kept by a store.";

/** Refuses the settings that do not suit where a source is kept. */
export function checkStore(draft: SourceDraft): void {
  const { declared, bindings, allFields } = draft;
  const descriptor = declared.value;
  const fields = allFields.map((field) => field.declared);
  const service = serviceOf(descriptor);
  if (descriptor.live && !isOnMainDatabase(descriptor))
    declared.at("live").report("needs a table in the main database.");
  if (service) service.check({ source: declared, bindings, fields });
  else if (!draft.broken) {
    refuseServiceProperties([declared], serviceProperties.source);
    refuseServiceProperties(bindings, serviceProperties.binding);
    // A generic source may only describe the records that a service's source inherits or nests.
    if (descriptor.serverType !== "generic") refuseServiceProperties(fields, serviceProperties.field);
  }
  if (!hasCustomStore(descriptor)) return;

  refuse(declared, ["dbName"], needsTable);
  for (const binding of bindings) refuse(binding, sqlClauseNames, needsTable);
  for (const field of fields)
    refuse(field, ["customSelectExpression", "multipleStorage", "sqlStorageStrategy"], needsTable);
  if (descriptor.store) checkOwnStore(descriptor.store, draft);
}

/** What a source with a custom store can do without a handler. `custom` is only ever offered by a binding. */
export function storeOperations({ declared, bindings, source }: SourceDraft): OperationType[] {
  const { store } = declared.value;
  const methods = (["fetch", "add", "update", "remove"] as const).filter((type) => store?.[type]);
  const offered = serviceOf(declared.value)?.defaultOperations(declared.value) ?? methods;
  const needsKey = (type: OperationType): boolean =>
    (type === "update" || type === "remove") && source.primaryKey.length === 0;
  for (const { value, place } of bindings) {
    if (!needsKey(value.operationType) || value.handler || value.requires === false) continue;
    place.report("needs a primary key, by which the store is told the record.");
  }
  return offered.filter((type) => !needsKey(type));
}

function refuseServiceProperties<T>(parts: readonly Declared<T>[], properties: object): void {
  const names = Object.keys(properties) as (keyof T & string)[];
  for (const part of parts) refuse(part, names, "is for a source whose serverType is a service, such as rest.");
}

function checkOwnStore(store: CustomStore, draft: SourceDraft): void {
  const { declared } = draft;
  const place = declared.at("store");
  if (declared.value.serverType) place.report(`cannot be combined with the serverType "${declared.value.serverType}".`);
  const given = hooks.filter((hook) => typeof store[hook] === "function");
  if (given.length > 0 && given.length < hooks.length)
    place.report("needs all of begin, commit and rollback, or none.");

  const { abilities } = store;
  if (typeof abilities === "function" || !abilities || !checkShape(abilitiesSchema, abilities, place.at("abilities"))) {
    return;
  }
  // A store may serve several sources, so its other lists may name fields that this one lacks.
  for (const name of abilities.parameters ?? []) findField(draft, name, place.at("abilities", "parameters"));
}
