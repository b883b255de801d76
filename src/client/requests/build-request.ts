import type { Criteria } from "../../model/criteria/criteria.ts";
import type { SourceDescription } from "../../model/description.ts";
import type { Children, DSRequest, Include, RequestType } from "../../model/request.ts";
import { type DSRecord, getField, isList } from "../../model/values/value.ts";
import { isNumeric } from "../../model/values/value-type.ts";
import { Reference } from "../queue/reference.ts";
import { relatedSource, type Sources } from "../related-source.ts";
import { isPlainObject, toRecord } from "./to-value.ts";
import { allOf, whereToCriteria } from "./where-to-criteria.ts";

/** A method's arguments and options, by name. */
export type Parts = { readonly [name: string]: unknown };

/** The options that a request takes as they are. */
const passed = new Set<string>([
  "operationId",
  "oldValues",
  "match",
  "textMatchStyle",
  "criteria",
  "strictSQLFiltering",
  "sortBy",
  "startRow",
  "endRow",
  "progressiveLoading",
  "outputs",
  "additionalOutputs",
  "groupBy",
  "summaries",
  "afterWhereCriteria",
  "parentNode",
  "keepParentsOnFilter",
  "validationMode",
] satisfies (keyof DSRequest)[]);

const passedInInclude = new Set<string>([
  "match",
  "criteria",
  "sortBy",
  "limit",
  "outputs",
] satisfies (keyof Include)[]);
const passedInChildren = new Set<string>(["removeMissing"] satisfies (keyof Children)[]);

/** `queue` is the one to which references must belong. */
export function buildRequest(
  { sources }: { readonly sources: Sources },
  source: SourceDescription,
  operationType: RequestType,
  parts: Parts,
  queue?: object,
): DSRequest {
  const { where, key, values, include, children, on, ...options } = parts;
  if ("where" in parts && where === undefined && (operationType === "update" || operationType === "remove")) {
    throw new TypeError(`The where of this ${operationType} on "${source.id}" is undefined.`);
  }
  const owner = `this ${operationType} on "${source.id}"`;
  let request: DSRequest = { dataSource: source.id, operationType, ...passOn(options, passed, owner) };
  if (on !== undefined) request = { ...request, ...toRecord({ upsertOn: on }) };
  if (include !== undefined) request = { ...request, include: includesOf(sources, source, include, queue) };
  if (children !== undefined) request = { ...request, children: childrenOf(children) };

  if ("key" in parts)
    request = { ...withFields(request, "match", keyOf(source, key), queue), textMatchStyle: "exactCase" };
  if (values !== undefined) request = withIncrements(withFields(request, "values", values, queue), source);
  return where === undefined ? request : withConditions(request, whereToCriteria(where, source, queue), source);
}

function passOn(options: Parts, known: ReadonlySet<string>, owner: string): DSRecord {
  const unknown = Object.keys(options).find((name) => !known.has(name));
  if (unknown) throw new TypeError(`"${unknown}" is not an option of ${owner}.`);
  for (const [name, value] of Object.entries(options.match ?? {})) {
    if (value === undefined) throw new TypeError(`The match on "${name}" is undefined. Leave it out.`);
  }
  return toRecord(options);
}

function objectOf(given: unknown, what: string): Parts {
  if (typeof given !== "object" || !given || Array.isArray(given)) throw new TypeError(`${what} must be an object.`);
  return given as Parts;
}

/** A relation that the schema lacks is sent as it is. The server knows it, or says which ones there are. */
function includesOf(sources: Sources, from: SourceDescription | undefined, given: unknown, queue?: object): Include[] {
  return Object.entries(objectOf(given, "An include")).flatMap(([name, query]) => {
    if (query === undefined || query === false) return [];
    const { where, include, ...options } = query === true ? ({} as Parts) : objectOf(query, `The include "${name}"`);
    const source = relatedSource(sources, from, { name });
    let one: Include = { name, ...passOn(options, passedInInclude, `the include "${name}"`) };
    if (include !== undefined) one = { ...one, include: includesOf(sources, source, include, queue) };
    const conditions = where === undefined ? [] : whereToCriteria(where, source, queue);
    // An include has no textMatchStyle, so its match is exact only where the source's default is.
    const needsMatch = source?.allowAdvancedCriteria === false && source.defaultTextMatchStyle === "exactCase";
    return { ...one, ...filterOf(one, conditions, needsMatch) };
  });
}

function childrenOf(given: unknown): Children[] {
  return Object.entries(objectOf(given, "Children")).flatMap(([name, saved]) => {
    if (saved === undefined) return [];
    const owner = `the children "${name}"`;
    const { records, ...options } = saved as Parts;
    if (!Array.isArray(records)) throw new TypeError(`Give ${owner} as { records: [...] }.`);
    const copies = Array.from(records, (record) => toRecord(objectOf(record, `Each of ${owner}`)));
    return { name, ...passOn(options, passedInChildren, owner), records: copies };
  });
}

/** Only a single number can be incremented. In any other field `{ increment }` is a value like any other. */
function withIncrements(request: DSRequest, { fields }: SourceDescription): DSRequest {
  if (request.operationType !== "update" && request.operationType !== "upsert") return request;
  const values = { ...request.values };
  const amounts = fields.flatMap(({ name, type, multiple }) => {
    const value = getField(values, name);
    if (!isNumeric(type) || multiple || !isPlainObject(value) || !("increment" in value)) return [];
    const { increment, ...others } = value;
    if (increment === null || Object.keys(others).length > 0) {
      throw new TypeError(`"${name}" takes a number, or { increment } with one.`);
    }
    delete values[name];
    return [[name, increment]];
  });
  return amounts.length > 0 ? { ...request, values, increments: Object.fromEntries(amounts) } : request;
}

function withFields(request: DSRequest, part: "match" | "values", fields: unknown, queue?: object): DSRequest {
  const entries = Object.entries(objectOf(fields, "Values"));
  const plain = toRecord(Object.fromEntries(entries.filter(([, value]) => !(value instanceof Reference))));
  const pointers = entries.flatMap(([name, value]) => {
    // The server would take either of the two for the key, and the other would be lost.
    if (value !== undefined && getField(request.references ?? {}, name)) {
      throw new TypeError(`"${name}" is a reference in the key, so the same request cannot set it.`);
    }
    return value instanceof Reference ? [[name, Reference.pointer(value, queue)] as const] : [];
  });
  const references = pointers.length > 0 && { references: { ...request.references, ...Object.fromEntries(pointers) } };
  return { ...request, [part]: plain, ...references };
}

/** Anything less than the whole key could match many records. */
function keyOf({ id, fields }: SourceDescription, given: unknown): object {
  const keyFields = fields.filter(({ primaryKey }) => primaryKey);
  if (keyFields.length === 0) throw new TypeError(`"${id}" has no primary key.`);
  const entries = keyFields.map(({ name, type, multiple }) => {
    const value = isPlainObject(given) ? getField(given, name) : keyFields.length === 1 ? given : undefined;
    const isMany = !multiple && type !== "json" && Array.isArray(value);
    if (value === undefined || value === null || isMany) {
      throw new TypeError(`The key of "${id}" needs one value for "${name}".`);
    }
    return [name, value];
  });
  return Object.fromEntries(entries);
}

function withConditions(request: DSRequest, conditions: readonly Criteria[], source: SourceDescription): DSRequest {
  const filter = filterOf(request, conditions, !source.allowAdvancedCriteria);
  return { ...request, ...filter, ...(filter.match && { textMatchStyle: "exactCase" }) };
}

type Filter = Pick<DSRequest, "match" | "criteria">;

/** The part of a filter that changes when the conditions join it. */
function filterOf({ match, criteria }: Filter, conditions: readonly Criteria[], needsMatch: boolean): Filter {
  if (conditions.length === 0) return {};
  const simple = needsMatch && !match && asMatch(conditions);
  return simple ? { match: simple } : { criteria: allOf(criteria ? [...conditions, criteria] : conditions) };
}

/** The same conditions as simple criteria, if they can be put so. */
function asMatch(conditions: readonly Criteria[]): DSRecord | undefined {
  const isSimple = ({ operator, value, reference }: Criteria): boolean =>
    !reference && (operator === "isNull" || operator === (isList(value) ? "inSet" : "equals"));
  const match = Object.fromEntries(conditions.map(({ fieldName, value = null }) => [fieldName, value]));
  return conditions.every(isSimple) && Object.keys(match).length === conditions.length ? match : undefined;
}
