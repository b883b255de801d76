import type { Criteria, Subquery } from "../../model/criteria/criteria.ts";
import { checkCriteriaDepth } from "../../model/criteria/resolve/check-criteria-depth.ts";
import { invalidRequest } from "../../model/errors.ts";
import { didYouMean } from "../../model/nearest-name.ts";
import { type DSRequest, type Reference, responseProperties } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";
import type { Planning } from "./planning.ts";

/** A request with its references replaced by values. `pending` names the fields for which that cannot be done yet. */
export interface Chained {
  readonly request: DSRequest;
  readonly pending: ReadonlySet<string>;
  /** The fields of `match` whose values came from references. */
  readonly referenced?: readonly string[];
}

const nonePending: ReadonlySet<string> = new Set();

export function chainRequest(planning: Planning): Chained {
  let { request } = planning;
  for (const name of ["criteria", "afterWhereCriteria"] as const) {
    const criteria = request[name];
    if (criteria) request = { ...request, [name]: withReferences(criteria, planning) };
  }
  if (!request.references) return { request, pending: planning.awaited ?? nonePending };

  const part = request.operationType === "fetch" || request.operationType === "remove" ? "match" : "values";
  const record = { ...request[part] };
  const pending = new Set<string>();
  for (const [name, reference] of Object.entries(request.references)) {
    if (getField(record, name) !== undefined)
      throw invalidRequest(`"${name}" is in both ${part} and references.`, "invalidReference");
    const value = resolveReference(reference, name, planning);
    if (value === undefined) pending.add(name);
    else setField(record, name, value);
  }
  const referenced = part === "match" ? Object.keys(request.references) : undefined;
  const chained = { ...request, references: undefined };
  chained[part] = record;
  return { request: chained, pending, referenced };
}

/** Criteria with the values of their references, as far as those are known. */
export function withReferences(criteria: Criteria, planning: Planning): Criteria {
  checkCriteriaDepth(criteria, planning.call.runtime.limits.maxCriteriaDepth);
  return chainCriteria(criteria, planning);
}

/** The value that a reference stands for, or undefined while its request has not run. */
export function resolveReference(reference: Reference, name: string, planning: Planning): Value | undefined {
  const fail = (problem: string): Error => invalidRequest(`The reference for "${name}" ${problem}`, "invalidReference");
  const { request: index, field, record, all, property } = reference;
  const request = planning.call.queue.requests[index];
  if (!request || !Number.isInteger(index) || index >= planning.index) {
    throw fail(index === undefined ? "names no request." : `points to request ${index}, which is not an earlier one.`);
  }
  if ((field === undefined) === (property === undefined)) throw fail("needs either a field or a property.");
  if ([record !== undefined, all, property].filter(Boolean).length > 1) {
    throw fail("can have only one of record, all and property.");
  }
  if (property && !responseProperties.includes(property)) throw fail(`names the unknown property "${property}".`);

  const response = planning.response(index);
  if (!response) return undefined;
  if (response.status !== "success") throw fail(`points to request ${index}, which failed.`);
  if (field === undefined) {
    const value = property && response[property];
    if (value === undefined) throw fail(`needs ${property}, which the response to request ${index} does not have.`);
    return value;
  }

  const read = (from: DSRecord | undefined): Value => {
    if (!from) throw fail(`finds no record${record ? ` ${record}` : ""} in the response to request ${index}.`);
    const value = getField(from, field);
    if (value !== undefined) return value;
    throw fail(`needs "${field}", which request ${index} did not return.${didYouMean(field, Object.keys(from))}`);
  };
  if (!all) return read(response.records[record ?? 0]);
  if (wasCutShort(request, response))
    throw fail(`needs all records of request ${index}, which has too many to return.`);
  return response.records.map(read);
}

function wasCutShort(
  request: DSRequest,
  { records, endRow = 0, totalRows = 0, affectedRows = 0, nextPageToken }: DSResponse,
): boolean {
  if (nextPageToken && records.length < (request.endRow ?? Infinity)) return true;
  return affectedRows > records.length || endRow < Math.min(totalRows, request.endRow ?? totalRows);
}

/** To any other operator a null means "no bound", which would widen the filter. */
const takesNull = new Set(["equals", "notEqual", "iEquals", "iNotEqual"]);

function chainCriteria(criteria: Criteria, planning: Planning): Criteria {
  const chainQuery = (query: Subquery): Subquery =>
    query.criteria ? { ...query, criteria: chainCriteria(query.criteria, planning) } : query;
  const { reference, fieldQuery, valueQuery, fieldName = criteria.operator } = criteria;
  const chained = { ...criteria };
  if (criteria.criteria) chained.criteria = criteria.criteria.map((part) => chainCriteria(part, planning));
  if (fieldQuery) chained.fieldQuery = chainQuery(fieldQuery);
  if (valueQuery) chained.valueQuery = chainQuery(valueQuery);
  if (!reference) return chained;

  if (criteria.value !== undefined)
    throw invalidRequest(`The criterion on "${fieldName}" has a value and a reference.`, "invalidReference");
  const value = resolveReference(reference, fieldName, planning);
  if (value === undefined) return chained;
  if (value === null && !takesNull.has(criteria.operator)) {
    throw invalidRequest(
      `The reference for "${fieldName}" finds a null, which "${criteria.operator}" cannot take.`,
      "invalidReference",
    );
  }
  return { ...chained, value, reference: undefined };
}
