import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field } from "../../../model/catalog/field.ts";
import { allOf } from "../../../model/criteria/filter.ts";
import { invalidRequest } from "../../../model/errors.ts";
import type { DSRequest } from "../../../model/request.ts";
import type { DSResponse } from "../../../model/response.ts";
import { type DSRecord, omitFields, type Value } from "../../../model/values/value.ts";
import { valueKey } from "../../../model/values/value-key.ts";
import { viewOf } from "../../access/caller-view.ts";
import type { Planning } from "../../call/planning.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { fieldOutputs, type Output, plainQuery, valuesOf } from "../../query.ts";
import { inBatches } from "../stored-rows.ts";
import type { UnitOfWork } from "../unit-of-work.ts";

/** A request that also returns some fields for the engine's use, and how to take them out of its response again. */
export interface Widened {
  readonly request: DSRequest;
  trim(response: DSResponse): DSResponse;
}

export function alsoReturning(
  request: DSRequest,
  { call, caller }: Planning,
  pick: (source: DataSource) => readonly Field[],
): Widened {
  const { outputs = [], dataSource } = request;
  const source = outputs.length > 0 ? call.runtime.catalog.sources.get(dataSource) : undefined;
  const fields = source ? pick(source).filter((field) => viewOf(call, caller).term(field)) : [];
  const added = [...new Set(fields.map(({ name }) => name))].filter((name) => !outputs.includes(name));
  if (added.length === 0) return { request, trim: (response) => response };
  return {
    request: { ...request, outputs: [...outputs, ...added] },
    trim: (response) => ({ ...response, records: response.records.map((record) => omitFields(record, added)) }),
  };
}

/** Throws where a record lacks one of them: a handler, a binding's outputs or a field rule has kept it back. */
export function requireValues(
  source: DataSource,
  record: DSRecord,
  fields: readonly Field[],
  purpose: string,
): Value[] {
  if (fields.length > 0 && fields.every(({ name }) => Object.hasOwn(record, name))) return valuesOf(record, fields);
  throw invalidRequest(
    `This operation on "${source.id}" does not return the key that ${purpose} needs.`,
    "notSupported",
  );
}

/** Reads more outputs for records that have been returned. One that the caller has no row for gets none. */
export async function readMore(
  work: UnitOfWork,
  { source, view }: Resolved,
  records: readonly DSRecord[],
  outputs: readonly Output[],
  purpose: string,
): Promise<(DSRecord | undefined)[]> {
  // The caller's rows all have the one tenant, whose field may be hidden.
  const own = source.primaryKey.filter((field) => field !== source.tenantField || view.caller.isServer);
  const primaryKey = own.length > 0 ? own : source.primaryKey;
  const keys = records.map((record) => valueKey(requireValues(source, record, primaryKey, purpose), primaryKey));
  const found = new Map<string, DSRecord>();
  for (const filter of inBatches(primaryKey, records)) {
    const query = plainQuery(source, allOf([filter, view.rows(source)]), outputs, records.length);
    const rows = await work.session.fetch({ ...query, extras: fieldOutputs(primaryKey) }, view.caller);
    for (const [at, key] of (rows.extras ?? []).entries())
      found.set(valueKey(valuesOf(key, primaryKey), primaryKey), rows.records[at] ?? {});
  }
  return keys.map((key) => found.get(key));
}
