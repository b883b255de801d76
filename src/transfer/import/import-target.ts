import type { EngineCall } from "../../engine/engine.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";

/** Where an import's rows go. */
export interface ImportTarget {
  readonly call: EngineCall;
  readonly source: DataSource;
  readonly options: ImportOptions;
  readonly add: Operation;
  readonly update?: Operation;
  /** The fields by which a stored record is found. Empty when rows are only added. */
  readonly keyFields: readonly Field[];
  /** The fields that exist for the caller. */
  readonly fields: readonly Field[];
}

/** Refuses an import that the caller may not make, before any of its file is taken in. Each row is authorized again. */
export function importTarget(call: EngineCall, options: ImportOptions): ImportTarget {
  const { dataSource, operationId, updateExisting } = options;
  const { view } = call;
  const { source, operation: add } = call.authorize({ dataSource, operationType: "add", operationId, values: {} });
  const fields = source.fields.filter((field) => view.knows(field, "add"));
  if (!updateExisting) return { call, source, options, add, keyFields: [], fields };

  const updateId = source.operations.update.has(operationId ?? "") ? operationId : undefined;
  const update = call.authorize({ dataSource, operationType: "update", operationId: updateId, values: {} }).operation;
  call.authorize({ dataSource, operationType: "fetch" });
  if (source.primaryKey.length === 0)
    throw invalidRequest(`"${source.id}" has no primary key to update records by.`, "notSupported");
  const named = (options.keyFields ?? []).map((name) => {
    const field = source.fieldsByName.get(name);
    if (!field || !view.term(field)) throw view.unknownField(source, name);
    return field;
  });
  // The server supplies the tenant and the owner, and finds only the caller's rows.
  const own = call.caller.isServer ? [] : [source.tenantField, source.ownerField];
  const key = source.primaryKey.filter((field) => !own.includes(field));
  const keyFields = named.length > 0 ? named : key.length > 0 ? key : source.primaryKey;
  return { call, source, options, add, update, keyFields, fields };
}

export function requestFor(source: DataSource, { type, id }: Operation): DSRequest {
  return { dataSource: source.id, operationType: type, operationId: id || undefined, values: {} };
}
