import { mayUseField } from "../../engine/access/authorize.ts";
import type { Call } from "../../engine/call/call.ts";
import { Planning } from "../../engine/call/planning.ts";
import { writesBlind } from "../../engine/plan/plan-values.ts";
import { type Resolved, resolveRequest } from "../../engine/plan/resolve-request.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { invalidRequest } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";

/** Where an import's rows go. */
export interface ImportTarget {
  readonly call: Call;
  readonly source: DataSource;
  readonly options: ImportOptions;
  /** The operations, resolved with no values. */
  readonly add: Resolved;
  readonly update?: Resolved;
  /** The fields by which a stored record is found. Empty when rows are only added. */
  readonly keyFields: readonly Field[];
  /** The fields that exist for the caller. */
  readonly fields: readonly Field[];
}

/** Refuses an import that the caller may not make, before any of its file is taken in. Each row is authorized again. */
export function importTarget(call: Call, options: ImportOptions): ImportTarget {
  const { dataSource, operationId, updateExisting } = options;
  const resolve = (request: Omit<DSRequest, "dataSource">): Resolved =>
    resolveRequest(new Planning(call, 0, { dataSource, ...request }, call.caller));
  const add = resolve({ operationType: "add", operationId, values: {} });
  const { source, view } = add;
  call.bringsKeysTo = source;
  const fields = source.fields.filter(
    (field) => view.term(field) || (writesBlind(field) && mayUseField(call.caller, field, "add")),
  );
  if (!updateExisting) return { call, source, options, add, keyFields: [], fields };

  const updateId = source.operations.update.has(operationId ?? "") ? operationId : undefined;
  const update = resolve({ operationType: "update", operationId: updateId, values: {} });
  resolve({ operationType: "fetch" });
  if (source.primaryKey.length === 0) throw invalidRequest(`"${source.id}" has no primary key to update records by.`);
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
